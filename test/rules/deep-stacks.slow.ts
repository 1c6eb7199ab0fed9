import { expect } from 'chai'
import { cacheFunction, cacheGroup } from 'glasscache'
import { settle } from '../support/backend.js'
import { SteeredStore } from '../support/steered-store.js'

describe('a function that calls itself 1 500 deep', function () {
  this.timeout(60_000)

  const setups: Record<string, (count: (n: number) => Promise<number>) => any> = {
    'with defaults': (count) => cacheFunction(count),
    'in a group': (count) => cacheFunction(count, { group: cacheGroup() }),
    'that is not enabled': (count) => cacheFunction(count, { enabled: false, group: cacheGroup() }),
  }
  for (const [name, wrap] of Object.entries(setups)) {
    it(`gives its value, ${name}`, async () => {
      const count = wrap(async (n) => (n === 0 ? 0 : 1 + (await count(n - 1))))
      expect(await count(1500)).to.equal(1500)
      expect(count.channel.pending()).to.eql([])
    })
  }
})

describe('a call that is made with the stack nearly full', function () {
  this.timeout(60_000)

  const setups: Record<string, () => object> = {
    'in memory': () => ({}),
    'in a group, with a fallback': () => ({ group: cacheGroup(), fallback: true, softTimeout: 5000 }),
    'with a store': () => ({ subject: 'deep', remoteCache: new SteeredStore() }),
  }
  for (const [name, options] of Object.entries(setups)) {
    for (const member of ['call', 'refresh']) {
      it(`ends, and leaves its key and its slot free: ${member} ${name}`, async () => {
        const cached: any = cacheFunction(async (id: number) => id, { concurrency: 1, ...options() })
        const call = member === 'call' ? cached : cached.refresh
        await call(-1)
        const calls: Promise<unknown>[] = []
        let tried = 0
        // On the way back from the overflow, each call has a little more room than the one before.
        const descend = (): void => {
          try {
            descend()
          } catch {
            // The end of the stack.
          }
          if (tried < 1500) calls[calls.length] = call(tried++)
        }
        descend()
        const results = await Promise.allSettled(calls)
        expect(results.at(-1)).to.eql({ status: 'fulfilled', value: tried - 1 })
        expect(results.filter(({ status }) => status === 'fulfilled').length).to.be.below(tried)
        await settle()
        expect(cached.channel.pending()).to.eql([])
        for (let id = 0; id < tried; id++) expect(await cached(id)).to.equal(id)
      })
    }
  }
})
