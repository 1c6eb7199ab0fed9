import { expect } from 'chai'
import { model } from './check.js'

describe('the model of groups', function () {
  this.timeout(120_000)

  it('lets no value outlive what it was made from, in a sample of 15 schedules', async () => {
    expect([...(await model.check(12, { count: 15 }))]).to.include('fleet commit')
  })
})
