import { expect } from 'chai'
import { cacheFunction } from 'glasscache'
import { LRUCache } from 'lru-cache'
import { synthetic } from '../../bench/probes/synthetic.js'

const SIZE = 1000

describe('eviction, in real calls against an LRU of the same size', function () {
  this.timeout(120_000)
  const ceilings = { 'Zipf 1.0': 0.9, 'Zipf 1.0 with scans': 0.95, 'recent keys only': 1.01 }

  for (const [pattern, ceiling] of Object.entries(ceilings)) {
    it(`makes at most ${ceiling} as many on ${pattern}`, async () => {
      let ours = 0
      let lrus = 0
      const cached = cacheFunction((_key: number) => ours++, { localMax: SIZE, ttl: Infinity })
      const lru = new LRUCache({ max: SIZE, memoMethod: () => ++lrus })
      for (const key of synthetic[pattern]()) {
        await cached(key)
        lru.memo(key)
      }
      await cached.channel.close()
      expect(ours / lrus).to.be.at.most(ceiling)
    })
  }
})
