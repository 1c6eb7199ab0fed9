import { expect } from 'chai'
import { BATCH } from '../model.js'
import { model } from './check.js'
import { DELIVERIES } from './deliveries.js'

describe('the model of groups', function () {
  this.timeout(600_000)

  for (let seed = 1; seed <= 6; seed++) {
    it(`lets no value outlive what it was made from, in the ${BATCH} schedules of seed ${seed}`, async () => {
      const seen = [...(await model.check(seed))]
      // Schedules that never got this far would pass too.
      expect(seen).to.include.members([
        ...['memory', 'store', 'fleet', 'strict'].flatMap((it) => [`${it} commit`, `${it} refusal`]),
        ...Object.keys(DELIVERIES).map((delivery) => `fleet ${delivery} write`),
        'store remote hits',
        'fleet remote hits',
      ])
      expect(seen).to.contain.oneOf(['store loss', 'fleet loss', 'strict loss'])
    })
  }
})
