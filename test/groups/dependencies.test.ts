import { expect } from 'chai'
import { cacheFunction, cacheProxy } from 'glasscache'
import { deferred, rejection, settle } from '../support/backend.js'
import { useClock } from '../support/clock.js'
import { useWarnings } from '../support/warnings.js'
import { Database, INVALIDATIONS, openShop } from './shop.js'

const range = (length: number) => Array.from({ length }, (_, i) => i)

describe('a value in a group, in one process', () => {
  const clock = useClock()
  useWarnings()
  let db: Database
  beforeEach(() => void (db = new Database()))

  for (const [name, invalidate] of Object.entries(INVALIDATIONS)) {
    describe(`after ${name}`, () => {
      it('falls with what it read, at any depth and whether by load or by hit', async () => {
        for (const isWarm of [false, true]) {
          const shop = openShop((db = new Database()), { fallback: true })
          if (isWarm) await shop.greeting(1)
          expect([await shop.page(1), await shop.page(1), db.count('page')]).to.eql([
            '<Hello old>',
            '<Hello old>',
            1,
          ])
          db.names.set(1, 'new')
          await invalidate(shop)
          expect([shop.page.peek(1), await shop.page(1)]).to.eql([undefined, '<Hello new>'])
        }
      })

      it('is not stored, nor given to a later call, if it was still being made', async () => {
        const shop = openShop(db)
        const rest = deferred()
        const slow = shop.cached('slow', (id) => shop.greeting(id).finally(() => rest.promise))
        const early = slow(1)
        await settle()
        db.names.set(1, 'new')
        await invalidate(shop)
        const late = slow(1)
        rest.resolve(undefined)
        expect([await early, await late, await slow(1)]).to.eql(['Hello old', 'Hello new', 'Hello new'])
      })
    })
  }

  it("falls with a load that it waited for, and not with another key's invalidation", async () => {
    const shop = openShop(db)
    const held = db.hold()
    const answers = [shop.users.get(1), shop.page(1), shop.page(2)]
    held.resolve(undefined)
    await Promise.all(answers)
    await shop.users.rename(1, 'new')
    await shop.users.get.delete(3)
    expect([await shop.page(1), await shop.page(2), db.count('page')]).to.eql([
      '<Hello new>',
      '<Hello old>',
      3,
    ])
  })

  it('stays when what it read is evicted, and still falls with it', async () => {
    const shop = openShop(db, {}, { users: { localMax: 1 }, greeting: { localMax: 1 } })
    for (const id of [1, 2, 3, 1]) await shop.page(id)
    expect([shop.users.get.peek(1), db.count('page')]).to.eql([undefined, 3])
    await shop.users.rename(1, 'new')
    expect(await shop.page(1)).to.equal('<Hello new>')
  })

  const lookUps: Record<string, (notes: any) => Promise<unknown>> = {
    get: (notes) => notes.get('a'),
    getMany: async (notes) => (await notes.getMany(['a']))[0],
    getEntry: async (notes) => (await notes.getEntry('a'))?.value,
    has: async (notes) => ((await notes.has('a')) ? 'note' : undefined),
  }
  for (const [name, lookUp] of Object.entries(lookUps)) {
    it(`depends on ${name}, also when that found nothing`, async () => {
      const { cached, notes } = openShop(db)
      const view = cached('view', () => lookUp(notes))
      expect([await view(), await view(), db.count('view')]).to.eql([undefined, undefined, 1])
      await notes.set('a', 'note', { tags: ['t'] })
      expect(await view()).to.equal('note')
      await notes.channel.invalidate({ tags: ['t'] })
      expect(await view()).to.equal(undefined)
    })
  }

  it('depends on peek', async () => {
    const { cached, users } = openShop(db)
    const view = cached('view', () => users.get.peek(1)?.value)
    await view()
    await users.get.set([1], 'set')
    expect(await view()).to.equal('set')
  })

  it('depends on what a batch read, and on a key that the batch left out', async () => {
    const { cached, batch, users, group } = openShop(db)
    const list = cached('list', () => batch.many([1, 2, 9]))
    expect([await list(), await list(), db.count('list')]).to.eql([
      ['old', 'old', undefined],
      ['old', 'old', undefined],
      1,
    ])
    await users.rename(2, 'new')
    expect(await list()).to.eql(['old', 'new', undefined])
    await users.get.set([9], 'made')
    expect(await list()).to.eql(['old', 'new', 'made'])
    await group.invalidate({ tags: ['row:9'] })
    expect(list.peek()).to.equal(undefined)
  })

  it('depends on a call whose error it caught, and on one that has no key', async () => {
    const { cached, greeting, users } = openShop(db)
    const caught = cached('caught', () => greeting(1).catch(() => 'nobody'))
    const unkeyed = cached('unkeyed', () => greeting(2, () => {}))
    const direct = cached('direct', () => users.get(3, () => {}))
    db.isDown = true
    expect([await caught(), await caught(), db.count('caught')]).to.eql(['nobody', 'nobody', 1])
    db.isDown = false
    await Promise.all([unkeyed(), direct()])
    for (const id of [1, 2, 3]) await users.rename(id, 'new')
    expect([await caught(), await unkeyed(), await direct()]).to.eql(['Hello new', 'Hello new', 'new'])
  })

  it("is not stored if it read a proxy's method that was not yet known to return promises", async () => {
    const { group, cached } = openShop(db)
    const users = cacheProxy({ get: (id: number) => db.read(id) }, { group })
    const outer = cached('outer', () => users.get(1))
    await outer()
    db.names.set(1, 'new')
    await users.get.delete(1)
    expect([await outer(), await outer(), db.count('outer')]).to.eql(['new', 'new', 2])
  })

  it('is fresh no longer than what it read', async () => {
    const shop = openShop(db, { ttl: '1h' }, { users: { ttl: 1000 } })
    await shop.users.get(1)
    await clock.tick(400)
    await shop.page(1)
    db.names.set(1, 'new')
    await clock.tick(599)
    expect(await shop.page(1)).to.equal('<Hello old>')
    await clock.tick(1)
    expect(await shop.page(1)).to.equal('<Hello new>')
  })

  for (const [name, users] of Object.entries({
    fallback: { fallback: true },
    fallbackFirst: { fallbackFirst: true },
  })) {
    it(`is not stored if it was made from a ${name} value`, async () => {
      const events: any[] = []
      const shop = openShop(
        db,
        { ttl: 1000 },
        { users, page: { fallback: true, observers: [(e: any) => events.push(e)] } },
      )
      await shop.page(1)
      await clock.tick(1000)
      db.isDown = true
      expect([await shop.page(1), shop.page.peek(1), shop.greeting.peek(1)]).to.eql([
        '<Hello old>',
        undefined,
        undefined,
      ])
      expect(events.find(({ type }) => type === 'unstored').reason).to.equal('staleSource')
      await clock.tick(1000)
      db.isDown = false
      db.names.set(1, 'new')
      await shop.page(1).then(shop.group.flush)
      expect(await shop.page(1)).to.equal('<Hello new>')
    })
  }

  it('does not serve as a fallback what was made from an invalidated value', async () => {
    const shop = openShop(db, { fallback: true })
    await shop.page(1)
    await shop.users.rename(1, 'new')
    db.isDown = true
    expect((await rejection(shop.page(1))).message).to.equal('down')
  })

  it('records what a background reload reads', async () => {
    const { cached, users, group } = openShop(db)
    let id = 1
    const latest = cached('latest', () => users.get(id), { refreshAfter: 10 })
    await latest()
    await clock.tick(10)
    id = 2
    await latest().then(group.flush)
    await users.rename(2, 'new')
    expect(await latest()).to.equal('new')
  })

  it('takes the tags that `tag` adds inside its load, as do the values made from it', async () => {
    const { cached, group } = openShop(db)
    const query = cached('query', async () => (await null, group.tag('table:users'), db.names.get(1)))
    const outer = cached('outer', () => query())
    group.tag('outside any load')
    await outer()
    db.names.set(1, 'new')
    await group.invalidate({ tags: ['table:users'] })
    expect(await outer()).to.equal('new')
    expect(() => group.tag('')).to.throw(TypeError, 'tags[0]')
  })

  for (const count of [1000, 5000]) {
    it(`with ${count} dependencies falls with the first, the last, and any tag of theirs`, async () => {
      const { cached, users } = openShop(db, { concurrency: Infinity })
      const all = cached('all', () => Promise.all(range(count).map((id) => users.get(id))))
      for (const invalidate of [
        () => users.get.delete(0),
        () => users.get.delete(count - 1),
        () => users.rename(count >> 1, 'new'),
      ]) {
        await all()
        expect(all.peek()).to.not.equal(undefined)
        await invalidate()
        expect(all.peek()).to.equal(undefined)
      }
      await all()
      await users.get.delete(-1)
      expect(all.peek() === undefined, 'widened to the whole method').to.equal(count > 1000)
    })
  }

  it('is not kept if it was made from a cache that is not enabled, whose tags still reach the others', async () => {
    const shop = openShop(db, {}, { users: { enabled: false } })
    await shop.notes.set('a', 'note', { tags: ['user:1'] })
    await shop.page(1)
    await shop.users.rename(1, 'new')
    expect([await shop.page(1), await shop.notes.get('a'), shop.page.peek(1)]).to.eql([
      '<Hello new>',
      undefined,
      undefined,
    ])
  })

  it('is seen whole by a listener that calls a cache in the middle of an invalidation', async () => {
    const shop = openShop(db)
    await shop.page(1)
    const seen: Promise<string>[] = []
    for (const { channel } of [shop.users, shop.greeting, shop.page])
      channel.on('removed', () => seen.push(shop.page(1)))
    await shop.users.rename(1, 'new')
    expect(await Promise.all(seen)).to.eql(Array(3).fill('<Hello new>'))
  })

  it("has nothing to do with another group's caches, or with those of none", async () => {
    const [shop, other] = [openShop(db), openShop(db)]
    const outside = cacheFunction(() => shop.page(1))
    const across = other.cached('across', () => shop.page(1))
    await Promise.all([outside(), across(), other.page(1)])
    await shop.users.rename(1, 'new')
    expect([await outside(), await across(), await other.page(1)]).to.eql(Array(3).fill('<Hello old>'))
  })
})
