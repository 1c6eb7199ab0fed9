import { expect } from 'chai'
import { cacheBatch, cacheFunction, cacheGroup } from 'glasscache'
import { watchPostgres } from 'glasscache/postgres'
import pg from 'pg'
import { range, until } from '../fleet/parts.js'
import { startRelay } from '../fleet/relay.js'
import { deferred, rejection } from '../support/backend.js'
import { startReplica } from '../support/postgres.js'
import { SteeredStore } from '../support/steered-store.js'
import { copyOfClient, useWatchedShop } from './watched-shop.js'

describe('a group that watches Postgres', () => {
  const shop = useWatchedShop()
  const RENAME = "UPDATE users SET name = 'new' WHERE id = 1"

  describe("another client's change", () => {
    it('ends the entries that read its row, and those made from them, and no others', async () => {
      const { nameOf, cached } = await shop.open()
      const page = cached(async (id) => `<${await nameOf(id)}>`, { subject: 'page' })
      await Promise.all([page(1), page(2)])
      await shop.outside.query(RENAME)
      await until(() => !page.peek(1))
      expect([await page(1), await page(2), nameOf.loads, page.loads, shop.warnings]).to.eql([
        '<new>',
        '<old>',
        3,
        3,
        [],
      ])
    })

    for (const [name, change] of Object.entries({
      'a cascade': 'DELETE FROM users WHERE id = 1',
      TRUNCATE: 'TRUNCATE posts',
      'a large transaction':
        "DELETE FROM posts; INSERT INTO posts SELECT id, 3, '' FROM generate_series(10, 5000) id",
    })) {
      it(`is seen after sync(): ${name}`, async () => {
        const { pool, cached, database } = await shop.open()
        const titles = cached(
          async () => (await pool.query('SELECT title FROM posts WHERE user_id = 1')).rowCount,
        )
        expect(await titles()).to.equal(1)
        await shop.outside.query(change)
        expect([await database.sync(), await titles()]).to.eql([true, 0])
      })
    }

    it('is seen at once with strict', async () => {
      const { nameOf } = await shop.open({ strict: true })
      for (const round of range(30)) {
        await shop.outside.query('UPDATE users SET name = $1 WHERE id = 1', [`${round}`])
        expect([await nameOf(1), await nameOf(2)]).to.eql([`${round}`, 'old'])
      }
      expect(nameOf.loads).to.be.below(45)
    })

    it('keeps a load that it overtakes from being stored', async () => {
      const { cached, select, database } = await shop.open()
      const [read, gate] = [deferred(), deferred()]
      const slow = cached((id) => select(id).then((name) => (read.resolve(0), gate.promise.then(() => name))))
      const early = slow(1)
      await read.promise
      await shop.outside.query(RENAME).then(database.sync)
      const late = slow(1)
      gate.resolve(0)
      expect([await early, await late, await slow(1)]).to.eql(['old', 'new', 'new'])
    })
  })

  describe("this process's own commit", () => {
    const WRITES: Record<string, (pool: pg.Pool, name: string) => Promise<unknown>> = {
      alone: (pool, name) => pool.query('UPDATE users SET name = $1 WHERE id = 1', [name]),
      'inside a SELECT': (pool, name) =>
        pool.query(
          'WITH changed AS (UPDATE users SET name = $1 WHERE id = 1 RETURNING id) SELECT * FROM changed',
          [name],
        ),
      'with synchronous_commit off': (pool, name) =>
        pool.query(
          `BEGIN; SET LOCAL synchronous_commit = off; UPDATE users SET name = '${name}' WHERE id = 1; COMMIT`,
        ),
      async 'with the next transaction already open'(pool, name) {
        const client = await pool.connect()
        await client.query(`ROLLBACK; BEGIN; UPDATE users SET name = '${name}' WHERE id = 1`)
        await client.query('COMMIT AND CHAIN')
        client.release()
      },
      async 'in a transaction'(pool, name) {
        const client = await pool.connect()
        for (const text of ['BEGIN', `UPDATE users SET name = '${name}' WHERE id = 1`, 'COMMIT'])
          await client.query(text)
        client.release()
      },
    }
    for (const [how, write] of Object.entries(WRITES)) {
      it(`is seen by the next call: ${how}`, async () => {
        const { nameOf } = await shop.open()
        const pool = shop.pool()
        for (const round of range(20)) {
          await write(pool, `${round}`)
          expect([nameOf.peek(1)?.value ?? `${round}`, await nameOf(1), await nameOf(2)]).to.eql([
            `${round}`,
            `${round}`,
            'old',
          ])
        }
        expect(nameOf.loads).to.be.below(30)
      })
    }

    it('is seen by the next call if it is DDL', async () => {
      const { cached, pool } = await shop.open()
      const columns = cached(async () => (await pool.query('SELECT * FROM posts WHERE id = 1')).fields.length)
      expect(await columns()).to.equal(3)
      await pool.query('ALTER TABLE posts ADD extra int')
      expect(await columns()).to.equal(4)
      await pool.query('ALTER TABLE posts DROP extra')
      expect(await columns()).to.equal(3)
    })

    it('is seen if it is made on a new primary, while the old one is still followed', async () => {
      const { cached, select, pool } = await shop.open({ maxLag: '1m' })
      const replica = await startReplica(shop.server.url)
      shop.later(replica.stop)
      let primary = pool
      const get = cached((id) => select(id, primary))
      await until(async () => (await get(1)) && get.peek(1))
      replica.promote()
      primary = shop.pool({ connectionString: replica.url })
      await primary.query(RENAME)
      expect(await get(1)).to.equal('new')
    })

    it('is seen while the stream is frozen, without a long wait', async () => {
      const relay = await startRelay(shop.server.port)
      shop.later(relay.stop)
      const connection = shop.server.url.replace(`${shop.server.port}`, new URL(relay.url).port)
      const { nameOf, pool } = await shop.open({ connection, maxLag: '1m' })
      await nameOf(1)
      const resume = relay.stall()
      await pool.query(RENAME)
      expect([await nameOf(1), await nameOf(1), nameOf.loads]).to.eql(['new', 'new', 3])
      resume()
      await until(async () => (await nameOf(1)) && nameOf.peek(1))
    })
  })

  describe('a statement', () => {
    const FORMS: Record<string, (pool: pg.Pool, id: number) => Promise<unknown>> = {
      'pool.query': (pool, id) => pool.query('SELECT name FROM users WHERE id = $1', [id]),
      'a prepared one': (pool, id) =>
        pool.query({ name: 'user', text: 'SELECT name FROM users WHERE id = $1', values: [id] }),
      'callbacks, one inside the other': (pool, id) =>
        new Promise((resolve) =>
          pool.connect((_, client, release) =>
            client!.query('SELECT 1 FROM posts', () =>
              client!.query('SELECT name FROM users WHERE id = $1', [id], () => resolve(release())),
            ),
          ),
        ),
      async 'its own read-only transaction'(pool, id) {
        const client = await pool.connect()
        for (const text of [
          'BEGIN',
          'SET TRANSACTION ISOLATION LEVEL REPEATABLE READ',
          `SELECT name FROM users WHERE id = ${id}`,
          'COMMIT',
        ])
          await client.query(text)
        client.release()
      },
    }
    for (const [form, run] of Object.entries(FORMS)) {
      it(`belongs to its own load, on a busy pool: ${form}`, async () => {
        const { cached, pool, database } = await shop.open()
        const get = cached((id) => run(pool, id).then(() => id))
        const ids = range(20).map((id) => id + 1)
        const others = () => pool.query('UPDATE users SET name = name WHERE false')
        await Promise.all(ids.flatMap((id) => [get(id), others()]))
        await shop.outside.query("UPDATE users SET name = 'new' WHERE id % 2 = 0").then(database.sync)
        expect([ids.filter((id) => get.peek(id)), shop.warnings]).to.eql([ids.filter((id) => id % 2), []])
      })
    }

    it('counts if it follows a setting in one text', async () => {
      const { cached, pool, select, database } = await shop.open()
      const text = "SET TIME ZONE 'UTC'; SELECT name FROM users WHERE id = 1"
      const get = cached(() => select(2).then(async () => ((await pool.query(text)) as any)[1].rows[0].name))
      expect(await get()).to.equal('old')
      await shop.outside.query(RENAME).then(database.sync)
      expect(await get()).to.equal('new')
    })

    it('is sent with the values that it was given, though they are changed next', async () => {
      const { cached, pool } = await shop.open()
      const client = await pool.connect()
      shop.later(() => client.release())
      const get = cached(async (id) => {
        const values = [id]
        const result = client.query('SELECT id FROM users WHERE id = $1', values)
        values[0]++
        return (await result).rows
      })
      expect(await get(1)).to.eql([{ id: 1 }])
    })

    it("that sets up a pool's new connection belongs to no load", async () => {
      const { cached, select } = await shop.open()
      const pool = shop.pool({ onConnect: (client: pg.Client) => client.query('SET search_path = public') })
      const get = cached((id) => select(id, pool))
      expect([await get(1), await get(1), get.peek(1)?.value, shop.warnings]).to.eql([
        'old',
        'old',
        'old',
        [],
      ])
    })

    it('on a new connection draws no warning from pg', async () => {
      // Each copy warns only once.
      const Client = copyOfClient()
      const database = watchPostgres({ ...pg, Client }, { connection: shop.server.url })
      shop.later(database.close)
      await database.ready()
      const [reader, writer] = [shop.pool({ Client }), shop.pool({ Client })]
      const load = async () => (await reader.query('SELECT name FROM users WHERE id = 1')).rows[0].name
      const get = cacheFunction(load, { group: cacheGroup({ database }) })
      await writer.query(RENAME)
      expect([await get(), get.peek()?.value, shop.warnings]).to.eql(['new', 'new', []])
    })

    it('is shared by the keys of a batch', async () => {
      const { group, pool, database } = await shop.open()
      const load = async (ids: number[]) =>
        new Map(
          (await pool.query('SELECT id, name FROM users WHERE id = ANY($1)', [ids])).rows.map((row) => [
            row.id,
            row.name,
          ]),
        )
      const names = cacheBatch(load, { group })
      const page = cacheFunction((id: number) => names(id), { group })
      await Promise.all([page(1), page(99)])
      await names.many([3, 4])
      await shop.outside.query(`${RENAME}; INSERT INTO users VALUES (99, 'made')`).then(database.sync)
      expect([names.peek(3)?.value, await page(1), await page(99)]).to.eql(['old', 'new', 'made'])
    })

    it('on another database is not recorded', async () => {
      await shop.outside.query('CREATE DATABASE other')
      const { cached, select } = await shop.open()
      const other = shop.pool({ connectionString: shop.server.url.replace(/postgres$/, 'other') })
      const get = cached((id) => other.query('SELECT now()').then(() => select(id)))
      expect([await get(1), await get(1), get.loads]).to.eql(['old', 'old', 1])
    })
  })

  describe('a load that cannot be watched', () => {
    const LOADS: Record<string, (pool: pg.Pool) => unknown> = {
      'ran no statement': () => 'from elsewhere',
      now: (pool) => pool.query('SELECT now(), name FROM users').then(() => 1),
      pg_class: (pool) => pool.query('SELECT count(*) FROM pg_class').then(() => 1),
    }
    for (const [words, load] of Object.entries(LOADS)) {
      it(`is not stored, nor what is made from it, until it is allowed to be: ${words}`, async () => {
        const { cached, pool } = await shop.open()
        const [get, allowed] = [{}, { unwatched: 'ttl' }].map((options) => cached(() => load(pool), options))
        const page = cached(() => get(), { subject: 'page' })
        for (const each of [page, page, allowed, allowed]) await each()
        expect([get.loads, allowed.loads, shop.warnings.length]).to.eql([2, 1, 1])
        expect(shop.warnings[0]).to.include('rows.').and.include(words).and.include("`unwatched: 'ttl'`")
      })
    }

    it('includes one that reads a standby', async () => {
      const replica = await startReplica(shop.server.url)
      shop.later(replica.stop)
      const { cached, select } = await shop.open()
      const standby = shop.pool({ connectionString: replica.url })
      const get = cached((id) => select(id, standby))
      expect([await get(1), get.peek(1)]).to.eql(['old', undefined])
      expect(shop.warnings.join()).to.include('standby')
    })

    it('includes one that reads a temporary table under a known name', async () => {
      const { cached, pool } = await shop.open()
      const client = await pool.connect()
      shop.later(() => client.release())
      await client.query('CREATE TEMP TABLE users (id int)')
      const count = cached(async () => (await client.query('SELECT count(*) FROM users')).rows[0].count)
      expect([await count(), count.peek()]).to.eql(['0', undefined])
    })
  })

  describe('a load that is no plain read', () => {
    for (const unwatched of ['bypass', 'ttl']) {
      it(`runs for each caller if it writes, also below another, with unwatched: ${unwatched}`, async () => {
        const { cached, pool } = await shop.open({}, { unwatched })
        const bump = cached(
          async () =>
            (await pool.query("UPDATE users SET name = name || '!' WHERE id = 1 RETURNING name")).rows[0]
              .name,
        )
        const page = cached(() => bump(), { subject: 'page' })
        const names = [...(await Promise.all([bump(), bump(), page(), page()])), await page()]
        expect([new Set(names).size, bump.loads, shop.warnings]).to.eql([5, 5, []])
      })
    }

    it('gives each caller its own error if its write fails', async () => {
      const { cached, pool } = await shop.open()
      const insert = cached(() => pool.query("INSERT INTO users VALUES (1, 'twice')"))
      expect(new Set(await Promise.all([insert(), insert()].map(rejection))).size).to.equal(2)
    })

    it("keeps what it read in its caller's transaction from the others", async () => {
      const { cached, pool, select } = await shop.open()
      const client = await pool.connect()
      await client.query(`BEGIN; ${RENAME}`)
      const get = cached((id, on) => select(id, on()), { key: (id: number) => id })
      expect(await Promise.all([get(1, () => client), get(1, () => pool)])).to.eql(['new', 'old'])
      await client.query('ROLLBACK').finally(() => client.release())
      expect(shop.warnings.join()).to.include('`group.transaction`')
    })
  })

  describe('without the stream', () => {
    it('goes to the database, has the old entries only as fallbacks, and comes back by itself', async () => {
      const { cached, select, database, errors } = await shop.open()
      let isDown = false
      const get = cached((id) => (isDown ? Promise.reject(new Error('down')) : select(id)), {
        fallback: true,
      })
      await Promise.all([get(1), get(2), get(3)])
      await shop.outside.query(
        `SELECT pg_terminate_backend(pid) FROM pg_stat_replication WHERE application_name = 'glasscache'`,
      )
      await until(() => errors.length > 0)
      await shop.outside.query("UPDATE users SET name = 'new'")
      expect(await get(1)).to.equal('new')
      await until(database.sync)
      expect([await get(2), await get(2), get.loads]).to.eql(['new', 'new', 5])
      isDown = true
      expect([get.peek(3), await get(3)]).to.eql([undefined, 'old'])
    })

    it('answers calls before it is up, and after close(), which takes the hooks off', async () => {
      const { query, connect } = pg.Client.prototype
      const pool = shop.pool()
      const database = watchPostgres(pg, { connection: shop.server.url })
      const get = cacheFunction(
        async () => (await pool.query('SELECT name FROM users WHERE id = 1')).rows[0].name,
        {
          group: cacheGroup({ database }),
        },
      )
      expect([await get(), get.peek()]).to.eql(['old', undefined])
      await database.ready().then(() => get())
      await database.close()
      await shop.outside.query(RENAME)
      expect([await get(), await get(), get.peek(), shop.warnings]).to.eql(['new', 'new', undefined, []])
      expect(pg.Client.prototype).to.include({ query, connect })
      expect([Object.hasOwn(pg.Pool.prototype, 'connect'), 'PRISMA_INSTRUMENTATION' in globalThis]).to.eql([
        false,
        false,
      ])
    })
  })

  it('keeps its entries out of a remote tier, and works beside tags', async () => {
    const remoteCache = new SteeredStore()
    const { cached, select, group } = await shop.open({}, { remoteCache, unwatched: 'ttl' })
    const [get, other] = [cached(select, { tags: () => ['all'] }), cached(() => 1, { subject: 'other' })]
    await Promise.all([get(1), other()]).then(group.flush)
    await group.invalidate({ tags: ['all'] })
    expect([remoteCache.entryKeys().map((key) => key.split(':')[0]), get.peek(1)]).to.eql([
      ['other'],
      undefined,
    ])
  })

  it('refuses wrong arguments, and quotes no password', () => {
    const connection = 'postgres://user:secret@127.0.0.1:1/db'
    for (const [module, options, words] of [
      [{}, { connection }, 'invalid pg'],
      [pg, {}, 'options.connection'],
      [pg, { connection: shop.pool({ password: 'secret' }) }, 'options.connection'],
      [pg, { connection, maxLag: 0 }, 'options.maxLag'],
      [pg, { connection, publications: 'all' }, 'publications'],
    ] as const)
      expect(() => watchPostgres(module, options as never))
        .to.throw(TypeError, words)
        .with.property('message')
        .not.include('secret')
    expect(() => cacheGroup({ database: {} as never })).to.throw(TypeError, 'watchPostgres')
  })
})
