import { expect } from 'chai'
import { check } from './check.js'

describe('the model of groups', function () {
  this.timeout(600_000)

  for (let seed = 2; seed <= 11; seed++) {
    it(`lets no value outlive what it was made from, in the 500 schedules of seed ${seed}`, async () => {
      expect([...(await check(seed, 500))]).to.include('fleet commit')
    })
  }
})
