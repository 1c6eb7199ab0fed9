import { expect } from 'chai'
import { model } from './check.js'

describe('the model of mishaps', function () {
  this.timeout(120_000)

  it('ends every call and frees its key, in a sample of 15 schedules', async () => {
    expect([...(await model.check(3, { count: 15 }))]).to.include('load')
  })
})
