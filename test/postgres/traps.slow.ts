import { readFileSync, writeFileSync } from 'node:fs'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { format, inspect } from 'node:util'
import { expect } from 'chai'
import sinon from 'sinon'
import { postgres } from '../../src/command/postgres.js'
import { readServer, serverProblems } from '../../src/postgres/checks/server.js'
import { eventually, freePort } from '../support/servers.js'
import { rejection, useDatabase } from './watching.js'

/** Runs `glasscache postgres` in this process. */
async function command(...args: string[]) {
  const log = sinon.stub(console, 'log')
  try {
    const code = await postgres(args)
    return { code, output: log.args.map((line) => format(...line)).join('\n') }
  } catch (error) {
    return { code: 2, output: inspect(error) }
  } finally {
    log.restore()
  }
}

describe('the traps in Postgres', function () {
  this.timeout(30_000)
  const db = useDatabase()
  const urlOf = (user: string) => db.url.replace('test@', `${user}@`)
  const version = () => db.value(`SELECT current_setting('server_version_num')::int / 10000`)

  /** Both `ready()` and `check` must name it. */
  async function expectTrap(pattern: RegExp, url = db.url, code = 1) {
    const { watcher } = db.start({ connection: url })
    const said = inspect(await rejection(watcher.ready()))
    await watcher.close()
    const checked = await command('check', url)
    for (const text of [said, checked.output]) expect(text).to.match(pattern).and.not.include('s3cret')
    expect(checked.code).to.equal(code)
  }

  it('a wal_level that is too low', async () => {
    await db.restart({ wal_level: 'replica' })
    db.afterTest(() => db.restart({ wal_level: 'logical' }))
    await expectTrap(/wal_level is replica.*restart.*ALTER SYSTEM SET wal_level = logical/)
  })

  it("an old version, and a provider's own settings", async () => {
    const query = async (text: string, values?: unknown[]) => (await client.query(text, values)).rows
    const client = await db.connect()
    const remedies = async (setting: string) => {
      await client.query(`SET ${setting} = off`)
      const facts = { ...(await readServer(query, 'glasscache')), version: 14, walLevel: 'replica' }
      return JSON.stringify(serverProblems({ ...facts, mayReplicate: false }))
    }
    expect(await remedies('cloudsql.logical_decoding')).to.match(
      /Upgrade to 15.*flag cloudsql.logical_decoding/,
    )
    expect(await remedies('rds.logical_replication')).to.match(
      /rds.logical_replication.*GRANT rds_replication/,
    )
  })

  it('a role that lacks a privilege, and none more than these', async () => {
    await db.sql(`CREATE ROLE app LOGIN; DO $$ DECLARE f regprocedure; BEGIN
      FOR f IN SELECT oid FROM pg_proc WHERE proname = 'pg_logical_emit_message' LOOP
        EXECUTE format('REVOKE EXECUTE ON FUNCTION %s FROM PUBLIC', f);
      END LOOP; END $$`)
    await expectTrap(/ALTER ROLE app REPLICATION[^]*GRANT EXECUTE ON FUNCTION pg_logical_emit/, urlOf('app'))
    await db.sql((await command('setup', urlOf('app'))).output)
    expect((await command('check', urlOf('app'))).output).to.include('app sees every published row')
    const seen = await db.watch({ connection: urlOf('app') })
    await db.sql('SET synchronous_commit = off; DELETE FROM items')
    await seen.synced()
    expect(seen.rows).to.include('public.items 2')
  })

  it('a missing publication, also one that is dropped later', async () => {
    const seen = await db.watch()
    await db.sql('DROP PUBLICATION glasscache')
    await eventually(() => seen.errors.length > 0)
    expect(seen.isTrusted).to.equal(false)
    await expectTrap(/publication glasscache does not exist.*postgres setup/)
    await db.sql('CREATE PUBLICATION glasscache FOR TABLE items')
    await seen.recovered()
    expect(seen.errors).to.have.length(1)
  })

  it('synchronous_standby_names that match the watcher, also when they are set later', async () => {
    const seen = await db.watch()
    await db.set('synchronous_standby_names', 'ANY 1 (other, "GlassCache")')
    await eventually(() => seen.errors.length > 0)
    expect([seen.isTrusted, seen.errors[0].includes('synchronous standby')]).to.deep.equal([false, true])
    await db.set('synchronous_standby_names', '*')
    await expectTrap(/would become a synchronous standby.*by name/)
    expect(await db.slots()).to.equal(0)
  })

  it('no free slot, and no free sender', async () => {
    await db.restart({ max_replication_slots: 1 })
    db.afterTest(() => db.restart({ max_replication_slots: 10, max_wal_senders: 10 }))
    const seen = await db.watch()
    await expectTrap(/slots are in use.*max_replication_slots/)
    await db.restart({ max_replication_slots: 10, max_wal_senders: 1 })
    await seen.watcher.ready()
    await expectTrap(/senders are in use.*max_wal_senders/)
  })

  it('a published table without a replica identity, also a partition of one that has it', async () => {
    const seen = await db.watch()
    await db.sql(`CREATE TABLE log (at int); CREATE TABLE parts (at int) PARTITION BY LIST (at);
      ALTER TABLE parts REPLICA IDENTITY FULL; CREATE TABLE one PARTITION OF parts FOR VALUES IN (1);
      ALTER PUBLICATION glasscache ADD TABLE log, parts`)
    await expectTrap(/fail on public.log.*REPLICA IDENTITY FULL[^]*public.one.*does not reach its partitions/)
    await seen.synced(true)
    expect([seen.errors.length, seen.isTrusted]).to.deep.equal([1, true])
    await rejection(db.sql('DELETE FROM log'))
    await db.sql((await command('setup', db.url)).output)
    await db.sql('DELETE FROM log; DELETE FROM parts')
    await seen.synced(true)
    await seen.watcher.ready()
  })

  it('a generated column under REPLICA IDENTITY FULL, from version 18', async () => {
    await db.sql('ALTER TABLE items ADD twice int GENERATED ALWAYS AS (2 * n) STORED, REPLICA IDENTITY FULL')
    if ((await version()) >= 18) {
      await rejection(db.sql('UPDATE items SET n = 1'))
      await expectTrap(/generated column.*publish_generated_columns = stored/)
      await command('setup', db.url, '--apply')
    }
    const seen = await db.watch()
    await db.sql('UPDATE items SET n = 1')
    await seen.synced()
    expect(seen.rows).to.include('public.items 2')
  })

  it('a pooler that does not pass replication', async () => {
    const pooler = createServer((client) => {
      client.once('data', (startup) => {
        // A parameter of the same length, which the server takes and ignores.
        const plain = Buffer.from(startup.toString('latin1').replace('replication', 'pooler.drop'), 'latin1')
        const server = connect(db.server.port, '127.0.0.1')
        server.write(plain)
        client.on('error', () => server.destroy())
        server.on('error', () => client.destroy())
        client.pipe(server).pipe(client)
      })
    })
    const port = await freePort()
    await once(pooler.listen(port, '127.0.0.1'), 'listening')
    db.afterTest(() => pooler.close())
    await expectTrap(
      /does not pass replication.*PgBouncer 1.23/,
      db.url.replace(`:${db.server.port}`, `:${port}`),
    )
  })

  it('a wrong address, database, user or password, with no secret in the message', async () => {
    const rules = join(db.server.folder, 'pg_hba.conf')
    writeFileSync(
      rules,
      `host all guarded all scram-sha-256\nhost all barred all reject\n${readFileSync(rules)}`,
    )
    await db.sql(`CREATE ROLE guarded LOGIN PASSWORD 'right'`)
    await db.restart()
    await expectTrap(
      /cannot be reached.*ECONNREFUSED/,
      `postgres://a:s3cret@127.0.0.1:${await freePort()}/a`,
      2,
    )
    await expectTrap(/URL is not valid/, 'postgres://a:s3cret@127.0.0.1:99999/a', 2)
    await expectTrap(/database does not exist/, `${db.url}s3cret`, 2)
    await expectTrap(/role does not exist/, urlOf('nobody:s3cret'), 2)
    await expectTrap(/refused the password/, urlOf('guarded:s3cret'), 2)
    await expectTrap(/pg_hba.conf does not admit/, urlOf('barred:s3cret'), 2)
  })

  describe('and the command', () => {
    const statementsIn = (script: string) => script.split('\n').filter((line) => /^[A-Z]/.test(line))
    const published = () =>
      db.value(
        `SELECT string_agg(tablename, ' ' ORDER BY tablename) FROM pg_publication_tables WHERE pubname = 'My own'`,
      )

    it('tells how each table would be cached', async () => {
      await db.sql(`CREATE TABLE rates (day date PRIMARY KEY, rate numeric); CREATE TABLE apart (id int PRIMARY KEY);
        CREATE UNLOGGED TABLE quick (id int); CREATE MATERIALIZED VIEW total AS SELECT 1;
        ALTER PUBLICATION glasscache ADD TABLE rates`)
      const { code, output } = await command('check', db.url)
      expect(code).to.equal(0)
      for (const line of [
        /items +by row/,
        /rates +by table/,
        /apart +not at all .*lacks/,
        /quick +not at all .*unlogged/,
        /total +not at all .*materialized/,
      ])
        expect(output).to.match(line)

      await db.sql(`ALTER PUBLICATION glasscache SET (publish = 'insert', publish_via_partition_root)`)
      expect((await command('check', db.url)).output).to.match(/leaves out update.*\n.*via_partition_root/)
      await db.sql((await command('setup', db.url)).output)
      expect((await command('check', db.url)).code).to.equal(0)
    })

    it('applies only what is safe, and prints the rest, with the best identity for each table', async () => {
      await db.sql(`CREATE TABLE "Bare" (a int); CREATE TABLE coded (code text NOT NULL UNIQUE);
        CREATE TABLE firm (id int PRIMARY KEY, item int NOT NULL REFERENCES items);
        CREATE TABLE loose (id int PRIMARY KEY, item int REFERENCES items);
        CREATE TABLE large (id int PRIMARY KEY, item int REFERENCES items, body text);
        INSERT INTO large SELECT 1, 1, string_agg(md5(i::text), '') FROM generate_series(1, 500) i`)
      await db.sql('VACUUM large')
      const setup = (...more: string[]) => command('setup', db.url, '--publication', 'My own', ...more)
      expect([(await setup()).code, await published()]).to.deep.equal([0, null])

      const applied = await setup('--apply')
      expect([applied.code, await published()]).to.deep.equal([1, 'firm items large loose'])
      expect(statementsIn(applied.output)).to.deep.equal([
        'ALTER TABLE public."Bare" REPLICA IDENTITY FULL;',
        'ALTER PUBLICATION "My own" ADD TABLE ONLY public."Bare";',
        'ALTER TABLE public.coded REPLICA IDENTITY USING INDEX coded_code_key;',
        'ALTER PUBLICATION "My own" ADD TABLE ONLY public.coded;',
        'CREATE UNIQUE INDEX CONCURRENTLY "firm_identity" ON public.firm (id, item);',
        'ALTER TABLE public.firm REPLICA IDENTITY USING INDEX "firm_identity";',
        'ALTER TABLE public.loose REPLICA IDENTITY FULL;',
      ])
      for (const sql of statementsIn(applied.output)) await db.sql(sql)
      expect(await setup('--apply')).to.deep.equal({ code: 0, output: '-- Nothing needs mending.' })
      expect((await command('check', db.url, '--publication', 'My own')).code).to.equal(0)
      await db.sql(`UPDATE "Bare" SET a = 1; DELETE FROM coded; DELETE FROM firm`)
    })

    it('says what a role may not apply', async () => {
      await db.sql('CREATE ROLE guest LOGIN REPLICATION; ALTER TABLE items OWNER TO guest')
      const { code, output } = await command('setup', urlOf('guest'), '--publication', 'My own', '--apply')
      expect([code, await published()]).to.deep.equal([1, null])
      expect(output).to.match(/Not applied. This role may not.*\nCREATE PUBLICATION/)
    })
  })
})
