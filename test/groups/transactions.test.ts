import { AsyncResource } from 'node:async_hooks'
import { expect } from 'chai'
import { cacheBatch } from 'glasscache'
import { deferred, rejection, settle, watch } from '../support/backend.js'
import { counted } from '../support/proxies.js'
import { SteeredStore } from '../support/steered-store.js'
import { Database, INVALIDATIONS, openShop } from './shop.js'

/** Runs `work` as another request would. */
const otherRequest = new AsyncResource('request')
const elsewhere = <T>(work: () => T) => otherRequest.runInAsyncScope(work)

describe("a group's transaction", () => {
  let db: Database
  beforeEach(() => void (db = new Database()))

  it('gives what its function does', async () => {
    const { group } = openShop(db)
    expect([
      await group.transaction(() => 1),
      await rejection(group.transaction(() => Promise.reject('no'))),
    ]).to.eql([1, 'no'])
  })

  it('reads no entry, stores none and takes no slot', async () => {
    const shop = openShop(db, { concurrency: 1 })
    await shop.page(1)
    await shop.notes.set('a', 'note')
    db.hold()
    watch(shop.users.get(3))
    const inside = await shop.group.transaction(async () => {
      db.names.set(1, 'uncommitted').set(2, 'uncommitted')
      const seen = [
        await shop.page(1),
        await shop.page(2),
        shop.page.peek(1),
        await shop.notes.get('a'),
        await shop.notes.has('a'),
      ]
      db.names.set(1, 'old').set(2, 'old')
      return seen
    })
    expect(inside).to.eql(['<Hello uncommitted>', '<Hello uncommitted>', undefined, undefined, false])
    expect([shop.page.peek(1).value, shop.page.peek(2), shop.users.get.peek(2)]).to.eql([
      '<Hello old>',
      undefined,
      undefined,
    ])
    expect(counted(shop.page.channel)).to.eql({ miss: 1, update: 1 })
  })

  it('still makes one real call for `many`', async () => {
    const { group } = openShop(db)
    const batches: number[][] = []
    const rows = cacheBatch((ids: number[]) => (batches.push(ids), new Map([[1, 'a']])), { group })
    expect([await group.transaction(() => rows.many([1, 2])), batches, rows.peek(1)]).to.eql([
      ['a', undefined],
      [[1, 2]],
      undefined,
    ])
  })

  for (const [name, invalidate] of Object.entries(INVALIDATIONS)) {
    for (const ending of ['resolves', 'throws']) {
      it(`acts on ${name} at once, and again when it ${ending}`, async () => {
        const shop = openShop(db, { remoteCache: new SteeredStore() })
        await shop.page(1).then(shop.group.flush)
        const ended = shop.group.transaction(async () => {
          await invalidate(shop)
          // Until the commit, others read the old row.
          db.names.set(1, 'old')
          expect(await elsewhere(() => shop.page(1).finally(shop.group.flush))).to.equal('<Hello old>')
          expect(db.count('page')).to.equal(2)
          db.names.set(1, 'committed')
          if (ending === 'throws') throw 'after the commit'
        })
        expect(await ended.catch((error) => error)).to.equal(
          ending === 'throws' ? 'after the commit' : undefined,
        )
        expect(await shop.page(1)).to.equal('<Hello committed>')
      })
    }
  }

  it('settles only when the stores have confirmed that', async () => {
    const remoteCache = new SteeredStore()
    const { group, users } = openShop(db, { remoteCache })
    const ended = watch(
      group.transaction(() => users.get.delete(1).then(() => (remoteCache.fate = () => 'hang'))),
    )
    await settle()
    expect(ended.state).to.equal('pending')
    remoteCache.heal()
    for (const { land } of remoteCache.hung) land()
    await settle()
    expect(ended.state).to.equal('resolved')
  })

  it('ends with the outermost', async () => {
    const shop = openShop(db)
    await shop.group.transaction(async () => {
      await shop.group.transaction(() => shop.users.get.delete(1))
      await shop.page(2)
      await elsewhere(() => shop.page(1))
      db.names.set(1, 'committed')
    })
    expect([shop.page.peek(2), await shop.page(1)]).to.eql([undefined, '<Hello committed>'])
  })

  it('ends by itself if it outlives the one that it was started in', async () => {
    const shop = openShop(db)
    const commit = deferred()
    let inner: Promise<unknown>
    await shop.group.transaction(() => {
      inner = shop.group.transaction(() => shop.users.get.delete(1).then(() => commit.promise))
    })
    await shop.page(1)
    db.names.set(1, 'committed')
    commit.resolve(undefined)
    await inner!
    expect(await shop.page(1)).to.equal('<Hello committed>')
  })

  it('covers a lazy query that it returns, and not the work that outlives it', async () => {
    const shop = openShop(db)
    const later = deferred()
    let outliving: Promise<unknown>
    await shop.group.transaction(() => {
      outliving = later.promise.then(() => shop.page(2))
      return { then: (resolve: any) => shop.page(1).then(resolve) }
    })
    later.resolve(undefined)
    await outliving!
    expect([shop.page.peek(1), shop.page.peek(2).value]).to.eql([undefined, '<Hello old>'])
  })

  it('inside a load still leaves that load dependent on what it called', async () => {
    const { group, cached, greeting, users } = openShop(db)
    const report = cached('report', () => group.transaction(() => greeting(1)))
    expect([await report(), await report(), db.count('report')]).to.eql(['Hello old', 'Hello old', 1])
    await users.rename(1, 'new')
    expect(await report()).to.equal('Hello new')
  })

  it('invalidates the whole cache in the end, past 10 000 invalidations', async () => {
    const { group, users } = openShop(db)
    await users.get(1)
    await group.transaction(() =>
      users.channel.invalidate({ tags: Array.from({ length: 10_001 }, (_, i) => `t${i}`) }),
    )
    expect(users.get.peek(1)).to.equal(undefined)
  })

  it("still reaches the other caches' tags, past 10 000 invalidations", async () => {
    const { group, users, notes } = openShop(db)
    await group.transaction(async () => {
      await notes.channel.invalidate({ tags: Array.from({ length: 10_001 }, (_, i) => `user:${i}`) })
      await elsewhere(() => users.get(1))
      db.names.set(1, 'committed')
    })
    expect(await users.get(1)).to.equal('committed')
  })

  it("leaves another group's caches alone", async () => {
    const [shop, other] = [openShop(db), openShop(db)]
    await shop.group.transaction(() =>
      other
        .cached('across', () => shop.page(1))()
        .then(() => other.page(1)),
    )
    expect([shop.page.peek(1), other.page.peek(1).value]).to.eql([undefined, '<Hello old>'])
  })
})
