import { expect } from 'chai'
import { SteeredStore } from '../support/steered-store.js'
import { useWarnings } from '../support/warnings.js'
import type { Nodes } from './nodes.js'
import { until } from './parts.js'

/** @param timeout Ends the write that hangs. The claim before that write has to be answered within it too. */
export function lateWritesSuite(fleet: Nodes, timeout = 150) {
  useWarnings()
  let store: SteeredStore
  const join = (options: object = {}) => fleet.join({ remoteCache: { store, timeout }, ...options })

  /** A process whose write of 'old' has timed out. The backend has changed since. */
  async function withLostWrite(options: object = {}) {
    store = new SteeredStore()
    const writer = await join(options)
    store.fate = ({ kind }) => kind === 'set' && 'hang'
    await writer.cache.get(1).then(writer.flush)
    store.heal()
    fleet.backend.version = 'new'
    return writer
  }

  async function readAfterItArrives() {
    store.hung[0].apply()
    return (await join()).cache.get(1)
  }

  it("does not undo its own process's refresh", async () => {
    const { cache, flush } = await withLostWrite()
    await cache.get.refresh(1).then(flush)
    expect(await readAfterItArrives()).to.equal('new')
  })

  it("does not undo another process's refresh", async () => {
    await withLostWrite()
    const { cache, flush } = await join()
    await cache.get.refresh(1).then(flush)
    expect(await readAfterItArrives()).to.equal('new')
  })

  it('does not undo an audit', async () => {
    const { cache, flush } = await withLostWrite({ audit: 1 })
    await cache.get(1).then(flush)
    expect(await readAfterItArrives()).to.equal('new')
  })

  it('does not undo a reload', async () => {
    const { cache, flush } = await withLostWrite({ refreshAfter: 0 })
    await cache.get(1).then(flush)
    expect(await readAfterItArrives()).to.equal('new')
  })

  it('does not undo a reload that brought nothing to store', async () => {
    const ttl = (value: string) => (value === 'old' ? 60_000 : 0)
    const { cache, flush } = await withLostWrite({ refreshAfter: 0, ttl })
    await cache.get(1).then(flush)
    expect(await readAfterItArrives()).to.equal('new')
  })

  describe('while a refresh is being written', () => {
    beforeEach(() => void (store = new SteeredStore()))

    it('has other processes wait for it, and not load', async () => {
      const [a, b] = await fleet.joinAll(2, { remoteCache: store })
      await a.cache.get(1).then(a.flush)
      fleet.backend.version = 'new'
      store.fate = ({ kind }) => kind === 'set' && 'hang'
      await a.cache.get.refresh(1)
      await until(() => store.hung.length === 1 && b.heard.notices() === 1)
      const { result } = await fleet.waiting(b, () => b.cache.get(1))
      store.hung[0].land()
      expect([await result, fleet.backend.loads]).to.eql(['new', [1, 1]])
    })

    it('does not share it if an invalidation that it has not heard of has overtaken it', async () => {
      const a = await fleet.join({ remoteCache: store })
      const load = await fleet.backend.hold(() => a.cache.get.refresh(1))
      // As a delete whose notice is still on its way.
      const [lease] = await fleet.leases()
      const position = Number(await fleet.command('HGET', lease, 'position'))
      await fleet.command('ZADD', '{glasscache}:marks', position + 1, lease.split(':lease:')[1])
      await fleet.command('HINCRBY', '{glasscache}:state', 'position', 1)
      load.finish()
      await load.result.then(a.flush)
      expect(store.entryKeys()).to.eql([])
    })
  })
}
