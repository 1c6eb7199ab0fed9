import { expect } from 'chai'
import { BATCH } from '../model.js'
import { model } from './check.js'

describe('the model of mishaps', function () {
  this.timeout(120_000)

  for (let seed = 1; seed <= 2; seed++) {
    it(`ends every call and frees its key, in the ${BATCH} schedules of seed ${seed}`, async () => {
      // Schedules in which nothing was thrown would pass too.
      const sites = [
        'load',
        'result',
        'argument',
        'tags',
        'storeIf',
        'observer',
        'encode',
        'store.get',
        'overflow',
      ]
      expect([...(await model.check(seed))]).to.include.members(sites)
    })
  }
})
