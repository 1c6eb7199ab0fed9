import { expect } from 'chai'
import { REQUESTS, sequence, useReplay, type Request } from './replay.js'

const FACTORS = [0.25, 0.5, 1, 2, 4, 8]

describe('advise', () => {
  const replay = useReplay()

  /** Compares a curve with real replays, at its two ends unless told otherwise. */
  async function check(curve: { hitRatio: number }[], real: (factor: number) => any, factors = [0.25, 8]) {
    expect(curve).to.have.length(FACTORS.length)
    for (const factor of factors)
      expect(curve[FACTORS.indexOf(factor)].hitRatio, `at ${factor}`).to.be.closeTo(await real(factor), 0.03)
  }

  async function checkSizes(options: any, request?: Request, keys?: Int32Array, factors?: number[]) {
    const { sizes } = (await replay({ ...options, advise: true }, request, keys)).advice
    expect(sizes.map(({ localMax }) => localMax)).to.eql(FACTORS.map((factor) => factor * options.localMax))
    const real = async (factor: number) =>
      (await replay({ ...options, localMax: factor * options.localMax }, request, keys)).hitRatio()
    await check(sizes, real, factors)
  }

  async function checkTtls(options: any, request?: Request, keys?: Int32Array, factors?: number[]) {
    const { ttls } = (await replay({ ...options, advise: true }, request, keys)).advice.methods.get
    async function real(factor: number) {
      const { ttl } = options
      const scaled = typeof ttl === 'function' ? (value: unknown) => factor * ttl(value) : factor * ttl
      return (await replay({ ...options, ttl: scaled }, request, keys)).hitRatio()
    }
    await check(ttls, real, factors)
    return ttls.map(({ ttl }) => ttl)
  }

  describe('is within 3 points of real replays', () => {
    it('at every size', () => checkSizes({ localMax: 160, ttl: Infinity }, undefined, undefined, FACTORS))

    it('at every ttl', async () => {
      const ttls = await checkTtls({ localMax: 3000, ttl: 16_000 }, undefined, undefined, FACTORS)
      expect(ttls).to.eql([4000, 8000, 16_000, 32_000, 64_000, 128_000])
    })

    for (const name of ['Zipf 1.0 with scans', 'recent keys only']) {
      it(`on ${name}`, async () => {
        const keys = sequence(name).subarray(17_000, 17_000 + 2 * REQUESTS)
        await checkSizes({ localMax: 160, ttl: Infinity }, undefined, keys)
        await checkTtls({ localMax: 1000, ttl: 5000 }, undefined, keys)
      })
    }

    it('with string keys', () =>
      checkSizes({ localMax: 160, ttl: Infinity }, (cache, key) => cache.get(`user:${key}`)))

    it('with several methods', async () => {
      const request: Request = (cache, key, i) => (i % 3 ? cache.get(key) : cache.list(key % 200))
      const ttls = (factor: number) => ({
        localMax: 1000,
        methodTtls: { get: 4000 * factor, list: 900 * factor },
      })
      await checkSizes({ localMax: 160, ttl: Infinity }, request)
      const { methods } = (await replay({ ...ttls(1), advise: true }, request)).advice
      const real: any = { 0.25: await replay(ttls(0.25), request), 8: await replay(ttls(8), request) }
      expect([methods.get.ttls[2].ttl, methods.list.ttls[2].ttl]).to.eql([4000, 900])
      for (const name of ['get', 'list']) await check(methods[name].ttls, (at) => real[at].hitRatio(name))
    })

    it('with a ttl function', async () => {
      const ttls = await checkTtls({ localMax: 1000, ttl: (key: number) => (key % 2 ? 0 : 4000) })
      expect(ttls[2]).to.be.within(1000, 3000)
    })

    it('with `localTtl`', () => checkTtls({ localMax: 1000, ttl: 2000, localTtl: 3000 }))

    it('with deletes', () =>
      checkTtls({ localMax: 1000, ttl: 300 }, (cache, key, i) => {
        void cache.get.delete(sequence()[REQUESTS + i])
        return cache.get(key)
      }))

    it('when everything is invalidated now and then', () =>
      checkTtls({ localMax: 1000, ttl: 2000 }, (cache, key, i) => {
        if (i % 400 === 0) void cache.channel.invalidate()
        return cache.get(key)
      }))
  })
})
