import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { expect } from 'chai'
import { IDENTITY_STATEMENT, parseIdentity, placeOf } from '../../src/postgres/stream/watcher.js'
import { startReplica } from '../support/postgres.js'
import { eventually } from '../support/servers.js'
import { MAX_LAG, rejection, useDatabase } from './watching.js'

describe('the watcher of Postgres, in an outage', function () {
  this.timeout(30_000)
  const db = useDatabase()

  async function identityAt(url: string) {
    const { rows } = await (await db.connect(url)).query(IDENTITY_STATEMENT)
    return parseIdentity(rows[0].identity)
  }

  async function startProgram() {
    const args = ['--import', 'tsx', join(import.meta.dirname, 'idle-watcher.ts'), db.url]
    const child = spawn(process.execPath, args, { stdio: ['pipe', 'pipe', 'inherit'] })
    db.afterTest(() => child.kill('SIGKILL'))
    expect(String(await once(child.stdout, 'data'))).to.equal('synced\n')
    return child
  }

  it('lets the server restart, and follows it again', async () => {
    const seen = await db.watch()
    const before = seen.watcher.identity!
    await db.restart()
    await seen.recovered()
    expect(placeOf(before, seen.watcher.identity!)).to.equal('twin')
    await db.sql('DELETE FROM items')
    await seen.synced()
    expect(seen.rows).to.deep.equal(['public.items 2', 'public.items 0'])
  })

  it('ends trust at once when the stream is cut, or when it is told to', async () => {
    const relay = await db.relay()
    const seen = await db.watch({ connection: relay.url, maxLag: 60_000 })
    relay.cutStreams()
    await seen.recovered()
    expect(seen.errors).to.have.length(1)
    seen.forget()
    seen.watcher.reconnect()
    expect([seen.isTrusted, seen.watcher.state]).to.deep.equal([false, 'lost'])
    await seen.recovered()
    expect(await db.slots()).to.equal(1)
  })

  it('gives no trust past a change that a frozen stream hides, and makes a new stream', async () => {
    const relay = await db.relay()
    const seen = await db.watch({ connection: relay.url, maxLag: 600 })
    relay.freezeStreams()
    await db.sql('DELETE FROM items')
    const began = performance.now()
    expect(await seen.watcher.sync()).to.equal(false)
    expect(performance.now() - began).to.be.below(1500)
    expect([seen.isTrusted, seen.watcher.state, seen.changes]).to.deep.equal([false, 'behind', []])
    expect(seen.watcher.lag).to.be.above(500)
    await seen.recovered()
    await eventually(async () => (await db.slots()) === 1, 'the old slot to go')
  })

  it('answers a sync while the server is frozen, and catches up afterwards', async () => {
    const seen = await db.watch({ maxLag: 600 })
    db.server.freeze()
    db.afterTest(db.server.thaw)
    expect([await seen.watcher.sync(), seen.isTrusted]).to.deep.equal([false, false])
    db.server.thaw()
    await seen.watcher.ready()
    expect(seen.events.slice(-2)).to.deep.equal(['distrust', 'trust'])
  })

  it('leaves an old primary that survives a promotion', async () => {
    const replica = await startReplica(db.server.url)
    db.afterTest(replica.stop)
    const replicaUrl = replica.url.replace(/postgres$/, db.name)
    expect((await rejection(db.start({ connection: replicaUrl }).watcher.ready())).message).to.match(
      /standby.*address of the primary/,
    )
    await eventually(() => db.value('SELECT 1 FROM pg_stat_replication'))
    const relay = await db.relay()
    const seen = await db.watch({ connection: relay.url })
    const old = seen.watcher.identity!
    const places = [db.url, replicaUrl, db.server.url].map(async (url) => placeOf(await identityAt(url), old))
    expect(await Promise.all(places)).to.deep.equal(['same', 'standby', 'elsewhere'])

    replica.promote()
    relay.target = replica.port
    const moved = performance.now()
    await eventually(() => !seen.isTrusted)
    expect(performance.now() - moved).to.be.below(MAX_LAG)
    await seen.recovered()
    expect(seen.errors[0]).to.include('promotion')
    expect(placeOf(old, seen.watcher.identity!)).to.equal('twin')
    await (await db.connect(replicaUrl)).query('DELETE FROM items')
    await seen.synced()
    expect(seen.rows).to.include('public.items 2')
  })

  it('tells databases apart for a role that may not read the system identifier', async () => {
    await db.sql('CREATE ROLE reader LOGIN; REVOKE EXECUTE ON FUNCTION pg_control_system FROM PUBLIC')
    const [full, partial] = [await identityAt(db.url), await identityAt(db.url.replace('test@', 'reader@'))]
    expect(full.system).to.equal(await db.value('SELECT system_identifier::text FROM pg_control_system()'))
    expect(partial).to.deep.equal({ ...full, system: undefined })
    expect(placeOf(partial, full)).to.equal('same')
  })

  it('says that an open writer delays it, and leaves no slot if it is closed meanwhile', async () => {
    const writer = await db.connect()
    await writer.query('BEGIN; DELETE FROM items')
    const [closed, patient] = [db.start(), db.start({ maxLag: 600 })]
    const failure = rejection(patient.watcher.ready())
    await eventually(async () => (await db.slots()) === 2)
    await closed.watcher.close()
    await eventually(async () => (await db.slots()) === 1, 'the slot to go')
    expect((await failure).message).to.include('write transactions that were open')
    await writer.query('COMMIT')
    await patient.watcher.ready()
  })

  it('keeps a process alive only while it is awaited', async () => {
    const child = await startProgram()
    child.stdin.end()
    expect(await once(child, 'exit')).to.deep.equal([0, null])
    await eventually(async () => (await db.slots()) === 0, 'the slot to go')
  })

  it('loses its slot when its process is frozen', async () => {
    const child = await startProgram()
    child.kill('SIGSTOP')
    expect(await db.slots()).to.equal(1)
    await db.sql('INSERT INTO items SELECT generate_series(3, 5000)')
    await eventually(async () => (await db.slots()) === 0, 'the slot to go')
    child.kill('SIGCONT')
    await eventually(db.slots, 'a new slot')
  })
})
