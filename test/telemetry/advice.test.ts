import { expect } from 'chai'
import { cacheBatch, cacheFunction, createCache } from 'glasscache'
import { REQUESTS, sequence, useReplay } from './replay.js'

describe('advise', () => {
  const replay = useReplay()

  it('gives the same advice through every entry point', async () => {
    const options = { advise: true, localMax: 100, ttl: 2000, otel: false } as const
    const fn = cacheFunction((key: number) => key, options)
    const batch = cacheBatch((keys: number[]) => new Map(keys.map((key) => [key, key])), options)
    const cache = createCache<number, number>(options)
    const { advice } = await replay(
      options,
      (proxy, key) => Promise.all([proxy.get(key), fn(key), batch(key), cache.getOrLoad(key, () => key)]),
      sequence().subarray(0, 1000),
    )
    expect(advice.methods.get.ttls).to.have.length(6)
    for (const { channel } of [fn, batch, cache]) {
      expect(Object.values(channel.advise().methods)).to.eql([advice.methods.get])
      await channel.close()
    }
  })

  describe('says so', () => {
    const nothing = { get: { ttls: [], staleRatio: null } }
    const adviceAfter = async (requests: number, options: any) =>
      (await replay({ advise: true, ...options }, undefined, sequence().subarray(0, requests))).advice

    it('when it is off', async () => {
      const note = 'Set `advise: true` to get predictions.'
      expect(await adviceAfter(10, { advise: false })).to.eql({ sizes: [], methods: nothing, note })
    })

    it('with too few calls', async () => {
      const note = 'There is too little data yet.'
      expect(await adviceAfter(0, {})).to.eql({ sizes: [], methods: {}, note })
      expect(await adviceAfter(499, { localMax: 100 })).to.eql({ sizes: [], methods: nothing, note })
    })

    it('while the sample for the largest size is too thin', async () => {
      expect((await adviceAfter(3000, { localMax: 300, ttl: Infinity })).sizes).to.eql([])
    })

    it('with a ttl that spans too few calls for a sample', async () => {
      expect((await adviceAfter(2000, { ttl: 300 })).methods).to.eql(nothing)
    })

    it('for a ttl that has no multiples', async () => {
      for (const ttl of [0, Infinity]) {
        const { sizes, methods } = await adviceAfter(REQUESTS, { localMax: 100, ttl })
        expect([sizes.length, methods]).to.eql([6, nothing])
      }
    })

    it('when `localMaxBytes` is the bound that matters', async () => {
      const options = { localMax: 100, sizeOf: () => 1 }
      const { note, ...rest } = await adviceAfter(2000, { ...options, localMaxBytes: 20 })
      expect(rest).to.eql({ sizes: [], methods: nothing })
      expect(note).to.include('localMaxBytes')
      expect((await adviceAfter(REQUESTS, { ...options, localMaxBytes: 1000 })).sizes).to.have.length(6)
    })
  })

  it('refuses bad options', () => {
    const open = (options: any) => () => cacheFunction(() => 1, options)
    for (const advise of [1, 'true', {}]) expect(open({ advise })).to.throw(TypeError, 'options.advise')
    expect(open({ advise: true, localMax: Infinity })).to.throw(TypeError, /options.localMax.*advise/)
  })
})
