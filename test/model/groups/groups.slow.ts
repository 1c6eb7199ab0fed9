import { expect } from 'chai'
import { model } from './check.js'

describe('the model of groups', function () {
  this.timeout(600_000)

  it('lets no value outlive what it was made from, in the 300 schedules of seed 1', async () => {
    // Schedules that never got this far would pass too.
    expect([...(await model.check(1, { count: 300 }))]).to.include.members([
      'memory commit',
      'store commit',
      'fleet commit',
      'strict commit',
      'store remote hits',
      'fleet remote hits',
    ])
  })

  for (let seed = 2; seed <= 11; seed++) {
    it(`lets no value outlive what it was made from, in the 500 schedules of seed ${seed}`, async () => {
      expect([...(await model.check(seed, { count: 500 }))]).to.include('fleet commit')
    })
  }
})
