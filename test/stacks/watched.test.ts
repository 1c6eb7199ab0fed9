// Real libraries under `watchPostgres`, with no tags.
import { createRequire } from 'node:module'
import { setTimeout as pause } from 'node:timers/promises'
import { Test } from '@nestjs/testing'
import { PgInstrumentation } from '@opentelemetry/instrumentation-pg'
import { expect } from 'chai'
import { cacheable, cached, cacheOf } from 'glasscache'
import { GlasscacheModule } from 'glasscache/nest'
import { watchPostgres } from 'glasscache/postgres'
import pg from 'pg'
import { takeWarnings } from './support/warnings.js'
import { LIBRARIES, oldestPg, openPrisma } from './watched/libraries.js'
import { IDS, useShop } from './watched/shop.js'

const require = createRequire(import.meta.url)
const ODD = IDS.filter((id) => id % 2)
const RENAME_EVEN = "UPDATE users SET name = 'new' WHERE id % 2 = 0"
const POST_FOR_EVEN = "INSERT INTO posts SELECT id + 100, id, 'second' FROM users WHERE id % 2 = 0"

describe('a group that watches Postgres', () => {
  const shop = useShop()

  /** Twenty loads at once must all be stored, and the change must end just the even ones. */
  async function expectOwnDependencies(
    { cached, change, database }: Awaited<ReturnType<typeof shop.watch>>,
    load: (id: number) => PromiseLike<unknown>,
    { beside = (_id: number): unknown => undefined, write = RENAME_EVEN } = {},
  ) {
    const get = cached(load)
    await Promise.all(IDS.flatMap((id) => [beside(id), get(id)]))
    // An old pg cannot say whether a connection was idle, so its first statement counts as a commit.
    await database.sync()
    expect([await takeWarnings(), get.stored()]).to.eql([[], IDS])
    await change(write)
    expect(get.stored()).to.eql(ODD)
  }

  for (const [name, openLibrary] of Object.entries(LIBRARIES)) {
    describe(`under ${name}`, () => {
      const watch = () => shop.watch(name === 'the oldest pg' ? oldestPg : pg)
      async function open() {
        const library = await openLibrary(shop.url)
        shop.later(library.close)
        return library
      }

      it('gives each load on a new, busy pool its own dependencies', async () => {
        const [watched, library] = [await watch(), await open()]
        await expectOwnDependencies(watched, library.name)
      })

      it('does so on a pool that was in use before, beside calls from outside any load', async () => {
        const library = await open()
        await Promise.all(IDS.map((id) => library.name(id)))
        await expectOwnDependencies(await watch(), library.name, { beside: (id) => library.name(21 - id) })
      })

      it('does so for loads with transactions of their own', async () => {
        const [watched, library] = [await watch(), await open()]
        await expectOwnDependencies(watched, (id) => library.transaction((trx) => library.name(id, trx)))
      })

      it('stores the usual reads, until a change to them', async () => {
        const [{ cached, change, database }, { reads }] = [await watch(), await open()]
        const all = Object.entries(reads).map(([form, read]) => ({ form, read, get: cached(read) }))
        const before = await Promise.all(all.map(({ get }) => get(2)))
        await database.sync()
        expect([await takeWarnings(), all.filter(({ get }) => !get.peek(2))]).to.eql([[], []])
        await change(POST_FOR_EVEN)
        for (const [index, { form, read, get }] of all.entries())
          expect(await get(2), form)
            .to.eql(await read(2))
            .and.not.eql(before[index])
      })

      it('shows the next call a write, and a transaction once it has committed', async () => {
        const [{ cached, database }, library] = [await watch(), await open()]
        const get = cached(library.name)
        await Promise.all([get(1), get(2)])
        for (const round of IDS.slice(0, 5)) {
          await library.rename(1, `alone ${round}`)
          expect(await get(1)).to.equal(`alone ${round}`)
          await library.transaction(async (trx) => {
            await library.rename(1, `within ${round}`, trx)
            expect(await get(1)).to.equal(`alone ${round}`)
          })
          expect(await get(1)).to.equal(`within ${round}`)
        }
        await database.sync()
        expect([await takeWarnings(), get.stored()]).to.eql([[], [1, 2]])
      })
    })
  }

  describe("where Prisma would run a call in another caller's context", () => {
    async function open() {
      const db = openPrisma(shop.url)
      shop.later(() => db.$disconnect())
      const find = (id: number) => db.users.findUnique({ where: { id } })
      const countPosts = (id: number) => db.posts.count({ where: { user_id: id } })
      return { db, find, countPosts, watched: await shop.watch() }
    }

    it('parts `findUnique` with `include`', async () => {
      const { db, watched } = await open()
      const load = (id: number) => db.users.findUnique({ where: { id }, include: { posts: true } })
      await expectOwnDependencies(watched, load, {
        beside: (id) => load(21 - id).then(),
        write: POST_FOR_EVEN,
      })
    })

    it('parts it in a load that has another statement', async () => {
      const { find, countPosts, watched } = await open()
      await expectOwnDependencies(watched, (id) => Promise.all([countPosts(id), find(id)]), {
        beside: (id) => find(21 - id).then(),
      })
    })

    it('parts the lists of `$transaction`', async () => {
      const { db, countPosts, watched } = await open()
      const list = (id: number) => db.$transaction([db.users.findMany({ where: { id } }), countPosts(id)])
      await expectOwnDependencies(watched, (id) => Promise.all([countPosts(id), list(id)]), {
        beside: (id) => list(21 - id),
      })
    })

    it('stores no load whose call an extension has held back with others', async () => {
      const { db, countPosts, watched } = await open()
      let [release, waiting] = [() => {}, 0]
      const gate = new Promise<void>((resolve) => (release = resolve))
      const held = db.$extends({
        query: { users: { findUnique: ({ args, query }) => (waiting++, gate.then(() => query(args))) } },
      })
      const find = async (id: number) => (await held.users.findUnique({ where: { id } }))!.name
      const get = watched.cached(
        async (id) => (await Promise.all([find(id), pause(20).then(() => countPosts(id))]))[0],
      )
      const calls = [find(1), get(2)]
      while (waiting < calls.length) await pause(1)
      release()
      await Promise.all(calls)
      await watched.change(RENAME_EVEN)
      expect([get.stored(), await get(2), get.stored()]).to.eql([[], 'new', [2]])
      expect((await takeWarnings()).join()).to.include('Prisma')
    })

    it('stores no load whose Prisma is on another copy of pg', async () => {
      const db = openPrisma(shop.url)
      const pool = new oldestPg.Pool({ connectionString: shop.url })
      shop.later(() => Promise.all([db.$disconnect(), pool.end()]))
      const get = (await shop.watch(oldestPg)).cached((id) =>
        pool.query('SELECT FROM posts').then(() => db.users.findUnique({ where: { id } })),
      )
      await get(1)
      expect(get.stored()).to.eql([])
      expect((await takeWarnings()).join()).to.include('same copy of `pg`')
    })

    it('leaves the calls outside loads merged', async () => {
      const pool = new pg.Pool({ connectionString: shop.url })
      const db = openPrisma(pool)
      shop.later(() => db.$disconnect().then(() => pool.end()))
      await shop.watch()
      let statements = 0
      pool.on('acquire', () => statements++)
      await Promise.all(IDS.map((id) => db.users.findUnique({ where: { id } })))
      expect(statements).to.equal(1)
    })
  })

  function openPool(Pool = pg.Pool) {
    const pool = new Pool({ connectionString: shop.url, max: 2 })
    shop.later(() => pool.end())
    return async (id: number) => (await pool.query('SELECT name FROM users WHERE id = $1', [id])).rows[0].name
  }

  it('follows a pool that is made from pg-pool itself', async () => {
    await expectOwnDependencies(await shop.watch(), openPool(require('pg-pool')))
  })

  for (const order of ['before', 'after']) {
    it(`works with OpenTelemetry's instrumentation, set up ${order} it`, async () => {
      const prototypes = [pg.Client.prototype, require('pg-pool').prototype]
      const originals = prototypes.map(Object.getOwnPropertyDescriptors)
      shop.later(() => prototypes.forEach((each, index) => Object.defineProperties(each, originals[index])))
      const traced: string[] = []
      function instrument() {
        const requestHook = (_: unknown, { query }: any) => void traced.push(query.text)
        // pg is loaded already, so its loader's hook would come too late.
        for (const each of new PgInstrumentation({ enabled: false, requestHook }).getModuleDefinitions())
          each.patch!(require(each.name))
      }
      if (order === 'before') instrument()
      const watched = await shop.watch()
      if (order === 'after') instrument()
      await expectOwnDependencies(watched, openPool())
      expect(traced.filter((text) => text.includes('FROM users'))).to.have.length(IDS.length)
    })
  }

  it('is given to the Nest module', async () => {
    const nameOf = openPool()
    @cacheable()
    class Users {
      @cached()
      name(id: number) {
        return nameOf(id)
      }
    }
    const database = watchPostgres(pg, { connection: shop.url, maxLag: '1m' })
    const caching = GlasscacheModule.forRoot({ ttl: '1h', database, onClose: database.close })
    const app = await Test.createTestingModule({ imports: [caching], providers: [Users] }).compile()
    shop.later(() => app.close())
    await Promise.all([app.init(), database.ready()])
    const users = app.get(Users)
    await Promise.all([users.name(1), users.name(2)])
    await shop.outside(RENAME_EVEN).then(database.sync)
    expect([await users.name(1), await users.name(2), await takeWarnings()]).to.eql(['old', 'new', []])
    expect(cacheOf(users).channel.stats().total).to.include({ local: 1, miss: 3 })
  })
})
