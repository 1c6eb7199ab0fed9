import { expect } from 'chai'
import { rejection, settle } from '../support/backend.js'
import { useClock } from '../support/clock.js'
import { Database, openShop } from './shop.js'

describe("a value in a group that was made from a call's error", () => {
  const clock = useClock()

  /** `known` throws for a user who does not exist, and `title` catches that. */
  function open(own: Record<string, object> = {}) {
    const db = new Database()
    const shop = openShop(db, { ttl: '1h' }, own)
    const known = shop.cached('known', async (id) => {
      const name = await shop.users.get(id)
      if (!name) throw new Error('no such user')
      return name
    })
    return { ...shop, db, known, title: shop.cached('title', (id) => known(id).catch(() => 'nobody')) }
  }

  it('is not stored if the load that failed began before an invalidation', async () => {
    const { db, users, known, title } = open()
    const read = db.hold()
    const early = rejection(known(9))
    await users.rename(9, 'new')
    const joined = title(9)
    await settle()
    read.resolve(undefined)
    await Promise.all([early, joined])
    expect(await title(9)).to.equal('new')
  })

  it('is fresh no longer than what that call read', async () => {
    const { db, title } = open({ users: { ttl: 1000 } })
    await title(9)
    db.names.set(9, 'new')
    await clock.tick(999)
    expect(await title(9)).to.equal('nobody')
    await clock.tick(1)
    expect(await title(9)).to.equal('new')
  })

  it('is not stored if `backoff` repeated an earlier error', async () => {
    const { users, known, title } = open({ known: { backoff: 1000 } })
    await rejection(known(9))
    expect(await title(9)).to.equal('nobody')
    await users.rename(9, 'new')
    expect(await title(9)).to.equal('new')
  })
})
