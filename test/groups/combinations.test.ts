import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect } from 'chai'
import { cacheable, cacheBatch, cached, cacheFunction, cacheGroup, cacheOf, invalidates } from 'glasscache'
import { sharedMemoryStore } from 'glasscache/shared-memory'
import { Database, INVALIDATIONS, openShop } from '../groups/shop.js'
import { deferred, rejection, settle, watch } from '../support/backend.js'
import { useProxies } from '../support/proxies.js'
import { SteeredStore } from '../support/steered-store.js'

describe('a group over the shared-memory store', () => {
  const cleanUps: (() => unknown)[] = []
  afterEach(async () => {
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp()
  })

  for (const [name, invalidate] of Object.entries(INVALIDATIONS)) {
    it(`shares a nested value, and serves it nowhere after ${name}`, async () => {
      const db = new Database()
      const folder = mkdtempSync(join(tmpdir(), 'glasscache-groups-'))
      cleanUps.push(() => rmSync(folder, { recursive: true, force: true }))
      const [a, b, c] = [0, 1, 2].map(() => {
        const remoteCache = sharedMemoryStore({ path: join(folder, 'store'), max: 100 })
        const shop = openShop(db, { remoteCache, remoteTimeout: '1m' })
        cleanUps.push(() => remoteCache.disconnect(), shop.group.close)
        return shop
      })
      await a.page(1).finally(a.group.flush)
      expect([await b.page(1), db.count('page')]).to.eql(['<Hello old>', 1])
      db.names.set(1, 'new')
      await invalidate(b)
      await b.group.flush()
      expect([await c.page(1), await b.page(1)]).to.eql(['<Hello new>', '<Hello new>'])
    })
  }
})

describe('in a group', () => {
  const { clock } = useProxies()
  let db: Database
  beforeEach(() => void (db = new Database()))

  it('a cache with a store is collected, and what was made from it still falls with its tag', async () => {
    const group = cacheGroup({ name: 'g', remoteCache: new SteeredStore() })
    const page = cacheFunction(
      (id: number) =>
        cacheFunction((id: number) => db.read(id), { group, subject: 'user', tags: () => ['users'] })(id),
      { group, subject: 'page' },
    )
    await page(1).finally(group.flush)
    for (let i = 0; i < 10 && group.channels().length > 1; i++) await settle().then(() => gc!())
    expect(group.channels()).to.eql([page.channel])
    db.names.set(1, 'new')
    expect(await page(1)).to.equal('old')
    await group.invalidate({ tags: ['users'] })
    expect(await page(1)).to.equal('new')
  })

  it("a load sees the calls of its own group that it makes through another group's load", async () => {
    const [one, other] = [cacheGroup({ concurrency: 1 }), cacheGroup({ concurrency: 1 })]
    const d = cacheFunction(() => db.read(1), { group: other, subject: 'd' })
    const c = cacheFunction(() => d(), { group: one, subject: 'c' })
    const b = cacheFunction(() => c(), { group: other, subject: 'b' })
    const a = cacheFunction(() => b(), { group: one, subject: 'a' })
    const kept = () => [a, b, c, d].map((each) => each.peek() !== undefined)
    await a()
    await d.delete()
    expect(kept()).to.eql([true, false, true, false])
    await c.delete()
    expect(kept()).to.eql([false, false, false, false])
  })

  it("a cycle through another group's load is named", async () => {
    const a: any = cacheFunction(async () => b(), { group: cacheGroup(), subject: 'a' })
    const b: any = cacheFunction(async () => a(), { group: cacheGroup(), subject: 'b' })
    expect((await rejection(a())).message).to.include('awaits its own key')
  })

  it("a transaction inside another group's ends by itself, and the outer one holds in it", async () => {
    const [outer, inner] = [openShop(db), openShop(db)]
    const [ended, commit] = [deferred(), deferred()]
    const done = outer.group.transaction(async () => {
      await inner.group.transaction(async () => {
        await Promise.all([outer.page(1), inner.page(1), outer.users.get.delete(2)])
      })
      await inner.page(3)
      ended.resolve(undefined)
      await commit.promise
    })
    await ended.promise
    await outer.page(2)
    commit.resolve(undefined)
    await done
    expect([outer.page.peek(1), inner.page.peek(1), outer.page.peek(2)]).to.eql(Array(3).fill(undefined))
    expect(inner.page.peek(3)).to.not.equal(undefined)
  })

  it('`fallbackFirst` gives a load a value that it does not store, and the next load the new one', async () => {
    const { page } = openShop(db, { ttl: 1000 }, { users: { fallbackFirst: true } })
    await page(1)
    db.names.set(1, 'new')
    await clock.tick(1000)
    expect([await page(1), page.peek(1)]).to.eql(['<Hello old>', undefined])
    await settle()
    expect(await page(1)).to.equal('<Hello new>')
  })

  it('`fallbackFirst` serves nothing that was made from an invalidated value', async () => {
    const { page, users } = openShop(db, { ttl: 1000, fallbackFirst: true })
    await page(1)
    await clock.tick(1000)
    await users.rename(1, 'new')
    expect(await page(1)).to.equal('<Hello new>')
  })

  it('a refresh that `storeIf` refuses ends what was made from the entry, and leaves its caller unstored', async () => {
    const shop = openShop(db, {}, { users: { storeIf: (name: string) => name !== 'bad' } })
    const refreshing = shop.cached('refreshing', () => shop.users.get.refresh(1))
    await shop.page(1)
    db.names.set(1, 'bad')
    expect([await refreshing(), refreshing.peek()]).to.eql(['bad', undefined])
    expect([await shop.page(1), db.count('page')]).to.eql(['<Hello bad>', 2])
    await shop.users.rename(1, 'new')
    expect(await shop.page(1)).to.equal('<Hello new>')
  })

  it('decorated methods follow each other, a write of another instance, and a transaction', async () => {
    const group = cacheGroup({ concurrency: 1 })
    @cacheable({ group })
    class Users {
      @cached({ tags: (_, [id]) => [`user:${id}`] }) async get(id: number) {
        return db.read(id)
      }
      @cached() async greet(id: number) {
        return `Hello ${await this.get(id)}`
      }
      @invalidates((id) => [`user:${id}`]) async rename(id: number, name: string) {
        db.names.set(id, name)
      }
    }
    const users = new Users()
    const page = cacheFunction((id: number) => users.greet(id), { group })
    await page(1)
    await new Users().rename(1, 'new')
    expect(await page(1)).to.equal('Hello new')
    await cacheOf(users).get.set([1], 'set')
    expect(await page(1)).to.equal('Hello set')

    const commit = deferred()
    const done = group.transaction(() => new Users().rename(1, 'uncommitted').then(() => commit.promise))
    await page(1)
    db.names.set(1, 'committed')
    commit.resolve(undefined)
    await done
    expect(await page(1)).to.equal('Hello committed')
  })

  it('a load that calls its own key without awaiting it still ends, and is stored', async () => {
    const self: any = cacheFunction(async () => (watch(self()), 1), { group: cacheGroup() })
    expect([await self(), self.peek()?.value, self.channel.pending()]).to.eql([1, 1, []])
  })

  it('a load records what it reads after other real calls have ended, in every way', async () => {
    const { group, users, cached } = openShop(db, { concurrency: 1, timeout: 100, queueTimeout: 50 })
    const gate = deferred()
    const late = cached('late', async () => (await gate.promise, users.get(1)), { timeout: '1h' })
    const ways = [() => 1, () => new Promise(() => {}), () => Promise.reject(new Error('down'))]
    const endOthers = async () => {
      for (const [index, load] of ways.entries()) {
        const one = cached(`one${index}`, load)
        const many = cacheBatch(async (ids: number[]) => new Map(ids.slice(1).map((id) => [id, load()])), {
          group,
        })
        const leaving = new AbortController()
        const calls = [one(1), one(1), one(Symbol()), one(2, leaving.signal), one.refresh(1)]
        calls.push(
          many.many([1, 2, 3]),
          many.delete(2),
          many(2),
          group.transaction(() => one(3)),
        )
        calls.forEach(watch)
        leaving.abort()
      }
      await clock.tick(1000)
    }
    await endOthers()
    const result = late()
    await endOthers()
    gate.resolve(undefined)
    await result
    expect(late.peek()?.value).to.equal('old')
    await users.rename(1, 'new')
    expect(await late()).to.equal('new')
  })
})
