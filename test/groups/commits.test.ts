import { AsyncResource } from 'node:async_hooks'
import { expect } from 'chai'
import { cacheGroup, cacheProxy } from 'glasscache'
import { rejection } from '../support/backend.js'
import { SteeredStore } from '../support/steered-store.js'

describe('when a transaction invalidates', () => {
  const AT_END = { atEndOnly: true }

  async function open() {
    const remoteCache = new SteeredStore()
    const group = cacheGroup({ name: 'commits', remoteCache })
    const db = { name: 'old' }
    const users: any = cacheProxy(
      { get: async (_id: number) => db.name, rename: async (_id: number) => {} },
      {
        group,
        subject: 'users',
        methods: {
          get: { tags: (_, [id]) => [`user:${id}`] },
          rename: { invalidates: (id) => [`user:${id}`] },
        },
      },
    )
    await users.get(1).then(group.flush)
    const deletes = () => remoteCache.log.filter(({ kind }) => kind === 'delete').length
    return { group, users, db, remoteCache, deletes, outside: AsyncResource.bind(() => users.get(1)) }
  }

  const WAYS: Record<string, (it: any) => unknown> = {
    'a write': ({ users }) => users.rename(1),
    delete: ({ users }) => users.get.delete(1),
    expire: ({ users }) => users.get.expire(1),
    set: ({ users }) => users.get.set([1], 'uncommitted'),
    refresh: ({ users }) => users.get.refresh(1),
    'a method': ({ users }) => users.channel.invalidate({ method: 'get' }),
    'a cache': ({ users }) => users.channel.invalidate(),
    "the group's tag": ({ group }) => group.invalidate({ tags: ['user:1'] }),
    'the group': ({ group }) => group.invalidate(),
  }

  for (const [name, invalidate] of Object.entries(WAYS)) {
    it(`atEndOnly makes ${name} once, at the end`, async () => {
      const [it, plain] = [await open(), await open()]
      await plain.group.transaction(() => invalidate(plain))
      await it.group.transaction(async () => {
        await invalidate(it)
        it.db.name = 'new'
        expect([await it.users.get(1), await it.outside(), it.deletes()]).to.eql(['new', 'old', 0])
      }, AT_END)
      expect([await it.outside(), it.deletes()]).to.eql(['new', plain.deletes() / 2])
    })

    it(`committed() makes ${name} at once, and the end makes it again`, async () => {
      for (const options of [{}, AT_END]) {
        const it = await open()
        await it.group.transaction(async () => {
          await invalidate(it)
          await it.outside()
          it.db.name = 'first commit'
          expect([await it.group.committed(), await it.outside()]).to.eql([true, 'first commit'])
          it.db.name = 'second commit'
        }, options)
        expect(await it.outside()).to.equal('second commit')
      }
    })
  }

  it('atEndOnly makes them when the work fails too', async () => {
    const { group, users, db, outside } = await open()
    const work = () => users.rename(1).then(() => Promise.reject(new Error((db.name = 'unknown'))))
    await rejection(group.transaction(work, AT_END))
    expect(await outside()).to.equal('unknown')
  })

  it('a transaction inside an atEndOnly one waits for that, unless it has committed', async () => {
    const { group, users, db, outside } = await open()
    await group.transaction(async () => {
      db.name = 'new'
      await group.transaction(() => users.rename(1))
      expect(await outside()).to.equal('old')
      await group.transaction(() => users.rename(1).then(group.committed))
      expect(await outside()).to.equal('new')
    }, AT_END)
  })

  it('an atEndOnly one inside a plain one makes them at both ends', async () => {
    const { group, users, db, outside } = await open()
    await group.transaction(async () => {
      db.name = 'inner'
      await group.transaction(() => users.rename(1), AT_END)
      expect(await outside()).to.equal('inner')
      db.name = 'outer'
    })
    expect(await outside()).to.equal('outer')
  })

  it('committed() resolves false if a store fails, and does nothing outside a transaction', async () => {
    const { group, users, remoteCache, deletes } = await open()
    expect([await group.committed(), deletes()]).to.eql([true, 0])
    await group.transaction(async () => {
      await users.rename(1)
      remoteCache.fate = () => 'fail'
      expect(await group.committed()).to.equal(false)
      remoteCache.heal()
    }, AT_END)
  })

  it('refuses wrong options', async () => {
    const { group } = await open()
    for (const options of [true, { atEnd: true }, { atEndOnly: 1 }])
      expect(() => group.transaction(() => {}, options as never)).to.throw(TypeError, 'options')
  })
})
