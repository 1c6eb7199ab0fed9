import { expect } from 'chai'
import { model } from './check.js'

describe('the model', function () {
  // Shrinking a failure takes far longer than passing.
  this.timeout(120_000)

  it('keeps the promises in a sample of 40 schedules', async () => {
    expect([...(await model.check(6, { count: 40 }))]).to.include('proxy first local')
  })
})
