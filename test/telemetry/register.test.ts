import { expect } from 'chai'
import { endpoint, run } from './register-run.js'

describe('otel/register.js', function () {
  this.timeout(120_000)

  it('exports spans and metrics when the application runs out of work', async () => {
    const { code, stderr, calls, receiver } = await run('idle', endpoint)
    expect({ code, stderr, calls }).to.deep.equal({ code: 0, stderr: '', calls: { miss: 1, local: 2 } })
    expect(receiver.spans().filter(({ name }) => name === 'cache Prices.get')).to.have.length(3)
    expect(receiver.resources()[0])
      .to.include({ 'service.name': 'shop' })
      .and.have.property('service.instance.id')
  })
})
