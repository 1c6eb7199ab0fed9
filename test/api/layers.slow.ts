import { expect } from 'chai'
import { createCache } from 'glasscache'

describe('a cache among other things', function () {
  this.timeout(120_000)

  it('writes all of a setMany that is longer than the write queue', async () => {
    const options = { subject: 's', remoteCache: new Map(), remoteTimeout: '1m' }
    const [first, second] = [createCache(options), createCache(options)]
    const pairs = Array.from({ length: 21_500 }, (_, i) => [`k${i}`, i] as const)

    expect(await first.setMany(pairs)).to.equal(true)
    expect(await second.getMany(['k0', 'k21499'])).to.deep.equal([0, 21_499])
    await Promise.all([first.channel.close(), second.channel.close()])
  })
})
