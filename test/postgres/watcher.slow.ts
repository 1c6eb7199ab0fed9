import { AsyncLocalStorage } from 'node:async_hooks'
import { setTimeout as pause } from 'node:timers/promises'
import { expect } from 'chai'
import pg from 'pg'
import { Snapshot } from '../../src/postgres/stream/snapshot.js'
import { ownClients } from '../../src/postgres/stream/watcher.js'
import { allRowsTag, tableTag } from '../../src/remote/names.js'
import { eventually } from '../support/servers.js'
import { useDatabase } from './watching.js'

describe('the watcher of Postgres', function () {
  this.timeout(30_000)
  const db = useDatabase()
  const nextXid = () => db.value('SELECT pg_snapshot_xmax(pg_current_snapshot())::text::int')

  /** Starts a write that is flushed, but waits for a standby. Gives the function that lets it become visible. */
  async function commitInvisibly(sql: string) {
    const writer = await db.connect()
    const { rows } = await writer.query('SELECT pg_backend_pid() AS pid')
    await writer.query('SET synchronous_commit = on')
    const writing = writer.query(sql)
    await eventually(() =>
      db.value(`SELECT 1 FROM pg_stat_activity WHERE pid = ${rows[0].pid} AND wait_event = 'SyncRep'`),
    )
    return () => Promise.all([db.sql(`SELECT pg_cancel_backend(${rows[0].pid})`), writing])
  }

  async function useSilentStandby() {
    await db.sql('SET synchronous_commit = local')
    await db.set('synchronous_standby_names', 'absent')
    // Commits wait only once the checkpointer has read the setting too.
    await db.sql('CHECKPOINT')
  }

  it('loses track before it gives trust, and leaves no slot when it is closed', async () => {
    const { watcher, events } = db.start()
    expect([watcher.state, watcher.lag, await watcher.sync()]).to.deep.equal(['connecting', undefined, false])
    await watcher.ready()
    expect(events).to.deep.equal(['catalog', 'lostTrack', 'trust'])
    expect([watcher.state, await db.slots()]).to.deep.equal(['following', 1])
    expect(watcher.lag).to.be.within(0, 1500)
    await watcher.close()
    expect([watcher.state, await db.slots(), events.at(-1)]).to.deep.equal(['closed', 0, 'distrust'])
    expect(await watcher.sync()).to.equal(false)
  })

  it('invalidates each table of a transaction twice, and nothing of one that is rolled back', async () => {
    await db.sql(`CREATE TABLE parts (id int PRIMARY KEY) PARTITION BY HASH (id);
      CREATE TABLE even PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 0);
      CREATE TABLE odd PARTITION OF parts FOR VALUES WITH (MODULUS 2, REMAINDER 1);
      ALTER PUBLICATION glasscache ADD TABLE parts`)
    const seen = await db.watch()
    await db.sql('BEGIN; DELETE FROM items; ROLLBACK')
    await db.sql('UPDATE items SET n = 1; INSERT INTO parts SELECT generate_series(1, 10)')
    await seen.synced()
    expect(seen.rows).to.deep.equal(['public.items 2', 'public.parts 10', 'public.items 0', 'public.parts 0'])
    expect(seen.changes[0].names)
      .to.include(tableTag('public.items'))
      .and.not.include(allRowsTag('public.items'))
    expect(seen.changes[2].names).to.deep.equal(seen.changes[0].names)
  })

  it('invalidates again only once a commit is visible, under a silent standby', async () => {
    await useSilentStandby()
    const seen = await db.watch()
    const reveal = await commitInvisibly('UPDATE items SET n = 1 WHERE id = 1')
    await seen.synced()
    await pause(150)
    expect([seen.rows, await db.value('SELECT n FROM items WHERE id = 1')]).to.deep.equal([
      ['public.items 1'],
      0,
    ])
    await reveal()
    await eventually(() => seen.changes.length === 2)
    expect(seen.rows).to.deep.equal(['public.items 1', 'public.items 0'])
  })

  it('counts a commit that awaits visibility for its whole table, if the catalog changes meanwhile', async () => {
    await useSilentStandby()
    const seen = await db.watch()
    const reveal = await commitInvisibly('UPDATE items SET n = 1 WHERE id = 1')
    await db.sql('CREATE TABLE other (id int)')
    await seen.synced(true)
    expect(seen.wholly('public.items')).to.equal(0)
    await reveal()
    await seen.synced()
    expect(seen.wholly('public.items')).to.equal(1)
  })

  it('gives no trust while a commit from before its slot is invisible', async () => {
    await useSilentStandby()
    async function openWriter() {
      const writer = await db.connect()
      await writer.query('BEGIN')
      const { xid } = (await writer.query('SELECT pg_current_xact_id()::text AS xid')).rows[0]
      const waits = `SELECT 1 FROM pg_locks WHERE NOT granted AND transactionid = '${xid}'`
      return { holdsUpSlot: () => eventually(() => db.value(waits)), end: () => writer.query('ROLLBACK') }
    }
    // The server waits for two generations of writers, and not for one that begins during the second.
    const first = await openWriter()
    const seen = db.start()
    await first.holdsUpSlot()
    const second = await openWriter()
    await first.end()
    await second.holdsUpSlot()
    const reveal = await commitInvisibly('UPDATE items SET n = 1')
    await second.end()
    await eventually(() => db.value('SELECT confirmed_flush_lsn FROM pg_replication_slots'))
    await pause(200)
    expect([seen.events, seen.changes]).to.deep.equal([['catalog'], []])
    await reveal()
    await seen.watcher.ready()
    expect(seen.events).to.deep.equal(['catalog', 'lostTrack', 'trust'])
  })

  it('has each commit by the end of a sync, with synchronous_commit=off and beside an open writer', async () => {
    const seen = await db.watch()
    const open = await db.connect()
    await open.query('BEGIN')
    await db.sql('SET synchronous_commit = off')
    for (let i = 1; i <= 100; i++) {
      await db.sql(`UPDATE items SET n = ${i} WHERE id = 1`)
      if (i % 2) await open.query(`INSERT INTO items SELECT ${i} * 1000 + generate_series(1, 70)`)
      await seen.synced()
      expect(seen.changes).to.have.length(2 * i)
    }
  })

  it('shares a round trip between callers, but never one that was sent', async () => {
    const { watcher } = await db.watch()
    const first = watcher.sync()
    expect(watcher.sync()).to.equal(first)
    await new Promise(setImmediate)
    const later = watcher.sync()
    expect(later).not.to.equal(first)
    expect(await Promise.all([first, later])).to.deep.equal([true, true])
  })

  it('lets an idle database be, however many watch it', async () => {
    const all = await Promise.all([1, 2, 3].map(() => db.watch({ maxLag: 400 })))
    await db.sql('SET synchronous_commit = off; UPDATE items SET n = 1')
    const keepSyncing = async (time: number) => {
      const until = performance.now() + time
      await Promise.all(
        all.map(async ({ watcher }) => {
          while (performance.now() < until) await watcher.sync().then(() => pause(2))
        }),
      )
    }
    await keepSyncing(300)
    const before = await nextXid()
    await keepSyncing(300)
    await pause(500)
    expect(await nextXid()).to.equal(before)
    for (const seen of all) expect(seen.rows).to.deep.equal(['public.items 2', 'public.items 0'])
  })

  it('collapses a large transaction to its table, and no other table with it', async () => {
    await db.sql('CREATE TABLE big (id int PRIMARY KEY); ALTER PUBLICATION glasscache ADD TABLE big')
    const seen = await db.watch({ maxLag: 10_000 })
    await db.sql('INSERT INTO big SELECT generate_series(1, 50000); DELETE FROM items WHERE id = 1')
    await seen.synced()
    expect(seen.rows).to.deep.equal(['public.big 50000', 'public.items 1', 'public.big 0', 'public.items 0'])
    expect(seen.changes[0].names).to.have.members([tableTag('public.big'), allRowsTag('public.big')])
    expect(seen.wholly('public.items')).to.equal(0)
  })

  it('holds a bounded number of names while many transactions await visibility', async () => {
    const columns = Array.from({ length: 30 }, (_, i) => `c${i}`)
    await db.sql(`CREATE TABLE wide (${columns.map((name) => `${name} int`)});
      ALTER TABLE wide REPLICA IDENTITY FULL; ALTER PUBLICATION glasscache ADD TABLE wide`)
    await useSilentStandby()
    const seen = await db.watch({ maxLag: 10_000 })
    const insert = `INSERT INTO wide SELECT ${columns.map(() => 'i')} FROM generate_series(1, 900) i`
    const reveals = []
    for (let i = 0; i < 4; i++) reveals.push(await commitInvisibly(insert))
    // A sync need not wait for what is not visible.
    await eventually(() => seen.changes.length >= 4)
    expect(seen.changes.map(({ names }) => names.length)).to.deep.equal([27_001, 27_001, 2, 2])
    for (const reveal of reveals) await reveal()
    await seen.synced()
    await db.sql(insert)
    await seen.synced()
    expect(seen.changes.at(-1)!.names).to.have.length(27_001)
  })

  it("works outside the caller's context, on clients that are known as its own", async () => {
    const request = new AsyncLocalStorage<string>()
    const [contexts, clients] = [new Set(), new Set<object>()]
    const { query } = pg.Client.prototype
    await db.sql('SET synchronous_commit = off')
    pg.Client.prototype.query = function (this: pg.Client, ...args: any[]) {
      contexts.add(request.getStore())
      clients.add(this)
      return Reflect.apply(query, this, args)
    } as any
    try {
      await request.run('a request', async () => (await db.watch()).synced(true))
    } finally {
      pg.Client.prototype.query = query
    }
    expect([...contexts]).to.deep.equal([undefined])
    expect([...clients].map((client) => ownClients.has(client))).to.deep.equal([true, true])
  })

  it("is not disturbed by the application's settings", async () => {
    await db.sql(`ALTER DATABASE ${db.name} SET default_transaction_read_only = on;
      ALTER DATABASE ${db.name} SET default_transaction_isolation = serializable;
      CREATE PUBLICATION "It's ""odd""" FOR TABLE items`)
    const types = { getTypeParser: (oid: number) => (oid === 25 ? String : () => 'parsed') } as any
    const connection = { connectionString: `${db.url}?query_timeout=1&application_name=shop`, types }
    const seen = await db.watch({ connection, publication: `It's "odd"` })
    await db.sql('SET synchronous_commit = off; TRUNCATE items')
    await seen.synced()
    expect(seen.rows).to.include('public.items 1')
    expect(seen.errors).to.deep.equal([])
  })

  it('compares xids across their wraparound', () => {
    const wrap = 2 ** 32
    const snapshot = new Snapshot(`${wrap - 5}:${wrap + 10}:${wrap - 5},${wrap + 4}`)
    const xids = [wrap - 6, wrap - 5, wrap - 1, 3, 4, 9, 10, 11]
    expect(xids.filter((xid) => snapshot.hasEnded(xid))).to.deep.equal([wrap - 6, wrap - 1, 3, 9])
  })

  describe('and DDL', () => {
    it('invalidates the table for each kind, or else everything', async () => {
      await db.sql(`CREATE TABLE parts (id int PRIMARY KEY) PARTITION BY LIST (id);
        CREATE TABLE one PARTITION OF parts FOR VALUES IN (1); CREATE TABLE loose (id int PRIMARY KEY);
        CREATE VIEW shown AS SELECT id FROM items; CREATE TYPE mood AS ENUM ('sad');
        ALTER PUBLICATION glasscache ADD TABLE parts`)
      const seen = await db.watch()
      const unpublish = 'ALTER PUBLICATION glasscache DROP TABLE items'
      const kinds = [
        ['items', 'ALTER TABLE items ADD extra int DEFAULT 1'],
        ['items', 'ALTER TABLE items RENAME extra TO more'],
        ['items', 'ALTER TABLE items ALTER more TYPE int USING more + 1'],
        ['items', 'ALTER TABLE items DROP more'],
        ['items', 'ALTER TABLE items REPLICA IDENTITY FULL'],
        ['items', 'ALTER TABLE items ENABLE ROW LEVEL SECURITY'],
        ['items', 'CREATE POLICY few ON items USING (id > 1)'],
        ['items', 'CREATE OR REPLACE VIEW shown AS SELECT id FROM items WHERE n > 0'],
        ['items', `${unpublish}; DELETE FROM items; ${unpublish.replace('DROP', 'ADD')}`],
        ['parts', 'ALTER TABLE parts DETACH PARTITION one'],
        ['parts', 'ALTER TABLE parts ATTACH PARTITION loose FOR VALUES IN (2)'],
        ['parts', 'DROP TABLE loose'],
        ['', 'ALTER TABLE items RENAME TO things'],
        ['', "ALTER TYPE mood RENAME VALUE 'sad' TO 'glad'"],
        ['', "CREATE FUNCTION lower(int) RETURNS int LANGUAGE sql AS 'SELECT 1'"],
      ]
      for (const [table, ddl] of kinds) {
        seen.forget()
        await db.sql(ddl)
        await seen.synced(true)
        expect(seen.events, ddl).to.include('catalog')
        expect(seen.events.includes('lostTrack'), ddl).to.equal(!table)
        if (table) expect(seen.wholly(`public.${table}`), ddl).to.be.above(0)
      }
    })

    it('finds it unasked, before the trust from earlier runs out', async () => {
      const seen = await db.watch()
      await db.sql('ALTER TABLE items ADD extra int')
      await eventually(() => seen.wholly('public.items') > 0 || !seen.isTrusted)
      expect(seen.wholly('public.items')).to.equal(1)
    })

    it('takes no notice of temporary tables, or of a vacuum', async () => {
      const seen = await db.watch()
      await db.sql('CREATE TEMP TABLE scratch (id serial PRIMARY KEY, a text)')
      await db.sql('VACUUM ANALYZE items')
      await seen.synced(true)
      expect([seen.events.includes('catalog'), seen.changes]).to.deep.equal([false, []])
    })

    it('reads the catalog within a plain sync, after a change to a new partition or a renamed column', async () => {
      await db.sql(`CREATE TABLE parts (id int PRIMARY KEY) PARTITION BY LIST (id);
        ALTER PUBLICATION glasscache ADD TABLE parts`)
      const seen = await db.watch({ maxLag: 60_000 })
      await db.sql('CREATE TABLE one PARTITION OF parts FOR VALUES IN (1); INSERT INTO parts VALUES (1)')
      await seen.synced()
      expect(seen.wholly('public.parts')).to.be.above(0)
      await db.sql(`ALTER TABLE items RENAME n TO m; ALTER TABLE items RENAME id TO n;
        ALTER TABLE items RENAME m TO id; INSERT INTO items VALUES (7, 8)`)
      await seen.synced()
      expect(seen.wholly('public.items')).to.be.above(0)
    })

    it('invalidates a table for a writer that was open when it joined the publication', async () => {
      await db.sql('CREATE TABLE late (id int PRIMARY KEY)')
      const seen = await db.watch()
      const writer = await db.connect()
      await writer.query('BEGIN; INSERT INTO late VALUES (1)')
      await db.sql('ALTER PUBLICATION glasscache ADD TABLE late')
      await seen.synced(true)
      seen.forget()
      await writer.query('COMMIT')
      await seen.synced()
      expect(seen.wholly('public.late')).to.be.above(0)
    })

    it('gives no trust while a lock hides the catalog, and keeps its stream', async () => {
      await db.sql('CREATE VIEW shown AS SELECT id FROM items')
      const seen = await db.watch()
      const migration = await db.connect()
      await migration.query('BEGIN; LOCK items')
      await db.sql('CREATE TABLE other (id int)')
      expect(await seen.watcher.sync({ withCatalog: true })).to.equal(false)
      expect([seen.isTrusted, seen.watcher.state]).to.deep.equal([false, 'behind'])
      await migration.query('COMMIT')
      await seen.synced()
      expect([seen.isTrusted, seen.events.includes('lostTrack')]).to.deep.equal([true, false])
    })
  })
})
