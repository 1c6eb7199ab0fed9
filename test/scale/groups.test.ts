// Cost follows the work, and not the size of a group, of a batch or of unrelated traffic.
import { expect } from 'chai'
import { cacheBatch, cacheFunction, cacheGroup, createCache } from 'glasscache'
import { range } from '../fleet/parts.js'
import { deferred, settle } from '../support/backend.js'
import { SteeredStore } from '../support/steered-store.js'
import { useWarnings } from '../support/warnings.js'

describe('a slow load among unrelated invalidations', () => {
  async function loadDuring(group: any, traffic: (cache: any) => unknown) {
    const cache = createCache({ group, localMax: 10, otel: false })
    const row = deferred()
    const loading = cache.getOrLoad('slow', () => row.promise, { tags: ['mine'] })
    await traffic(cache)
    row.resolve('row')
    await loading
    return cache.get('slow')
  }
  const others = (cache: any) => cache.channel.invalidate({ tags: range(25_000).map((id) => `other:${id}`) })

  for (const makeGroup of [() => undefined, cacheGroup]) {
    const where = makeGroup() ? 'in a group' : 'in a lone cache'
    it(`is stored ${where}`, async () => expect(await loadDuring(makeGroup(), others)).to.equal('row'))

    it(`is not stored ${where} if its own tag came before them`, async () => {
      const traffic = (cache: any) => cache.channel.invalidate({ tags: ['mine'] }).then(() => others(cache))
      expect(await loadDuring(makeGroup(), traffic)).to.equal(undefined)
    })
  }
})

describe('a batch that reads another', () => {
  useWarnings()

  const byId = (ids: any[]) => new Map(ids.map((id) => [id, id]))

  function open(options: object = {}, outer: object = {}) {
    const group = cacheGroup({ name: 'batches', otel: false, ...options })
    const tags = (_: unknown, [id]: any[]) => [`row:${id}`]
    const rows = cacheBatch(async (ids: number[]) => byId(ids), { group, subject: 'rows', tags })
    const cards = cacheBatch((ids: number[]) => rows.many(ids).then(byId), {
      group,
      subject: 'cards',
      tags: (_: unknown, [id]: any[]) => [`card:${id}`],
      ...outer,
    })
    const page = cacheFunction((id: number) => cards(id), { group, subject: 'page' })
    return { group, rows, cards, page }
  }

  it('falls whole with anything that it read, and so does what was made from one key', async () => {
    for (const invalidate of [
      (it: any) => it.rows.delete(2),
      (it: any) => it.group.invalidate({ tags: ['row:2'] }),
    ]) {
      const opened = open()
      const { cards, page } = opened
      await cards.many([1, 2, 3])
      await cards.many([4, 5])
      await Promise.all([page(1), page(4)])
      await invalidate(opened)
      expect([1, 2, 3, 4, 5].filter((id) => cards.peek(id))).to.eql([4, 5])
      expect([1, 4].filter((id) => page.peek(id))).to.eql([4])
    }
  })

  it("loses only one key for that key's own tag", async () => {
    const { group, cards } = open()
    await cards.many([1, 2, 3])
    await group.invalidate({ tags: ['card:2'] })
    expect([1, 2, 3].filter((id) => cards.peek(id))).to.eql([1, 3])
  })

  it('falls in the store too', async () => {
    const remoteCache = new SteeredStore()
    const [a, b] = [open({ remoteCache }), open({ remoteCache })]
    await a.cards.many([1, 2]).then(a.group.flush)
    await a.rows.delete(2)
    await b.cards(1)
    expect(b.cards.channel.stats().total).to.include({ miss: 1, remote: 0 })
  })

  it('counts its dependencies once in localMaxBytes, for as long as any key has them', async () => {
    // A batch of 100 has a little over 200 dependencies, of 250 bytes each.
    const { cards } = open({}, { localMaxBytes: 130_000, sizeOf: () => 1 })
    await cards.many(range(100))
    await cards.many(range(100).map((id) => 100 + id))
    expect(cards.channel.size()).to.equal(200)
    await cards.many(range(100).map((id) => 200 + id))
    expect(cards.channel.size()).to.be.within(100, 200)
  })
})

describe('an invalidation of a group', () => {
  async function deletesFor(caches: number, options: object) {
    const remoteCache = new SteeredStore()
    const group = cacheGroup({ name: 'wide', remoteCache, otel: false, ...options })
    const open = (id: number, own = group) =>
      cacheFunction(async () => 'row', { group: own, subject: `s${id}`, tags: () => ['t'] })
    const all = range(caches).map((id) => open(id))
    await Promise.all(all.map((each) => each())).then(group.flush)
    expect(await group.invalidate({ tags: ['t'] })).to.equal(true)
    expect(all.filter((each) => each.peek())).to.eql([])
    const peer = open(caches - 1, cacheGroup({ name: 'wide', remoteCache }))
    await peer()
    expect(peer.channel.stats().total.remote).to.equal(0)
    return remoteCache.log.filter(({ kind }) => kind === 'delete').length
  }

  it('is one operation in a uniform group, however many caches it has', async () =>
    expect([await deletesFor(2, { uniform: true }), await deletesFor(20, { uniform: true })]).to.eql([4, 4]))

  it("otherwise adds each subject's own two markers", async () =>
    expect([await deletesFor(2, {}), await deletesFor(20, {})]).to.eql([8, 44]))

  it('still tells a subject whose cache has been closed or collected', async () => {
    for (const isClosed of [true, false]) {
      const remoteCache = new SteeredStore()
      const group = cacheGroup({ name: 'past', remoteCache, otel: false })
      let name = 'old'
      const options = { subject: 'users', tags: () => ['t'], localTtl: 0, otel: false }
      const outside = cacheFunction(async () => name, { ...options, remoteCache })
      await outside().then(outside.channel.flush)
      await (async ({ channel }) => isClosed && channel.close())(
        cacheFunction(async () => name, { ...options, group }),
      )
      await settle()
      globalThis.gc!()
      name = 'new'
      expect([await group.invalidate({ tags: ['t'] }), await outside()]).to.eql([true, 'new'])
    }
  })

  it('reaches the store although the only cache is disabled', async () => {
    const remoteCache = new SteeredStore()
    const group = cacheGroup({ name: 'off', remoteCache })
    const off = cacheFunction(async () => 1, { group, subject: 'off', enabled: false })
    await group.invalidate({ tags: ['t'] })
    expect([await off(), remoteCache.log.length]).to.eql([1, 4])
  })

  it('does not keep alive a cache that it does not concern', async () => {
    const group = cacheGroup({ otel: false })
    const kept = cacheFunction(async () => 1, { group, subject: 'kept' })
    const dropped = await Promise.all(
      range(20).map(async () => {
        const cache = cacheFunction(async () => 1, { group, subject: 'request', tags: () => ['own'] })
        await cache()
        return new WeakRef(cache.channel)
      }),
    )
    // V8 holds a closure while it compiles it in the background, so one collection may be too early.
    let alive = dropped
    for (let turn = 0; turn < 20 && alive.length > 0; turn++) {
      await settle()
      // What is touched in a turn survives a collection in that turn.
      void kept.channel.invalidate({ tags: ['other'] })
      void group.invalidate({ tags: ['other'] })
      globalThis.gc!()
      alive = alive.filter((each) => each.deref())
    }
    expect(alive).to.eql([])
  })
})
