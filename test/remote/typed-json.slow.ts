import { expect } from 'chai'
import { splitEnvelope, TextStore, useCaches } from '../support/text-store.js'

describe('the payload for large values that JSON would change', () => {
  const open = useCaches()

  it('gives way to the older form where that alone stays within the limits', async function () {
    this.timeout(60_000)
    const remoteCache = new TextStore()
    const { cache, flush, errors } = open(() => Array(1_100_000).fill(NaN), { remoteCache })
    await cache.get().then(flush)
    expect([errors, splitEnvelope(remoteCache.get(remoteCache.entryKeys()[0])).payload[0]]).to.eql([[], 'd'])
  })
})
