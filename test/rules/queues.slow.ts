// What waits is neither refused nor dropped, however much it is.
import { expect } from 'chai'
import { deferred, settle } from '../support/backend.js'
import { useProxies } from '../support/proxies.js'
import { SteeredStore } from '../support/steered-store.js'

describe('a cache that cannot keep up', function () {
  this.timeout(60_000)
  const { counting, clock } = useProxies()
  const range = (length: number) => Array.from({ length }, (_, id) => id)

  it('holds 50 000 calls, and answers them all', async () => {
    const gate = deferred()
    const { svc, backend, channel } = counting({}, (id) => gate.promise.then(() => id))
    const calls = Promise.all(range(50_000).map((id) => svc.get(id)))
    await settle()
    expect([backend.loads, channel.pending().length]).to.eql([10, 50_000])
    gate.resolve(0)
    expect(await calls).to.eql(range(50_000))
  })

  it('holds 5 000 invalidations, and delivers them all', async () => {
    const remoteCache = new SteeredStore()
    const { svc, channel } = counting({ subject: 'rows', remoteCache })
    await Promise.all(range(5001).map((id) => svc.get(id)))
    await channel.flush()
    remoteCache.fate = () => 100
    const deletes = Promise.all(range(5000).map((id) => svc.get.delete(id)))
    await clock.tick(60_000)
    expect([new Set(await deletes), remoteCache.entryKeys().length]).to.eql([new Set([true]), 1])
  })
})
