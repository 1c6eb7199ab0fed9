import { setTimeout as pause } from 'node:timers/promises'
import { expect } from 'chai'
import { range, until } from '../../fleet/parts.js'
import {
  POSTGRES_FOLDERS,
  startLogicalPostgres,
  startReplica,
  type Postgres,
} from '../../support/postgres.js'
import { needsBinary } from '../../support/servers.js'
import { unhookedClient } from '../watched-shop.js'
import { Relay } from '../watching.js'
import { MAX_LAG, READ, schemaFor, startTraffic, type Traffic } from './traffic.js'

const ROUNDS = Number(process.env.ROUNDS ?? 1)
const ROWS = Number(process.env.ROWS ?? 100_000)
const MOST_GROWTH = 12_000_000

function memory() {
  globalThis.gc!()
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

describe('a group that watches Postgres, under traffic', function () {
  this.timeout(60_000 + ROWS / 4)
  needsBinary('initdb', POSTGRES_FOLDERS)
  let server: Postgres
  let application: Relay
  let watcher: Relay
  let traffic: Traffic
  let [baseline, peak] = [0, 0]
  let sampler: NodeJS.Timeout

  async function ask(text: string, url = server.url) {
    const client = unhookedClient(url)
    await client.connect()
    const results = await client.query(text).finally(() => client.end())
    return [results].flat().at(-1)!.rows
  }
  const changeAll = (change: string) => ask(`${change}; SELECT id, version FROM counters WHERE id < ${READ}`)

  async function withOutsideWritersAlone(fault: () => unknown) {
    traffic.writers = 'outside'
    await fault()
    await pause(1.5 * MAX_LAG)
    traffic.writers = 'all'
  }

  const FAULTS: Record<string, () => unknown> = {
    'a restart': () => server.restart(),
    'a crash': () => server.halt('SIGQUIT').then(() => server.resume()),
    'a cut stream': () => watcher.cutStreams(),
    async 'a frozen stream'() {
      watcher.freezeStreams()
      await pause(1.5 * MAX_LAG)
      watcher.cutStreams()
    },
    'a frozen stream that nobody waits for': () =>
      withOutsideWritersAlone(() => watcher.freezeStreams()).then(() => watcher.cutStreams()),

    async 'a promotion that the old primary survives'() {
      const [old, standby] = [server, await startReplica(server.url)]
      try {
        await until(
          async () => (await ask("SELECT FROM pg_stat_replication WHERE state = 'streaming'")).length > 1,
        )
        await pause(MAX_LAG)
        // A commit that the standby lacks would be lost, by no fault of the cache.
        await traffic.stopWriters()
        const [{ lsn }] = await ask('SELECT pg_current_wal_flush_lsn() AS lsn')
        await until(
          async () => (await ask(`SELECT WHERE pg_last_wal_replay_lsn() >= '${lsn}'`, standby.url)).length,
        )
        await withOutsideWritersAlone(() => {
          standby.promote()
          application.target = watcher.target = standby.port
          application.cutAll()
        })
      } finally {
        server = standby
        await old.halt()
        await old.stop()
      }
    },

    async 'a migration that rewrites the table'() {
      const rows = await changeAll('ALTER TABLE counters ALTER version TYPE int USING version + 1')
      traffic.checker.committed(rows, "another client's DDL")
      await withOutsideWritersAlone(() => {})
    },
    async [`one transaction of ${ROWS} rows`]() {
      traffic.checker.committed(
        await changeAll('UPDATE counters SET version = version + 1'),
        'another client',
      )
      await pause(1.5 * MAX_LAG)
    },
  }

  before(async () => {
    server = await startLogicalPostgres()
    await ask(schemaFor(ROWS))
    application = await new Relay(server.port).start('postgres')
    watcher = await new Relay(server.port).start('postgres')
    traffic = await startTraffic({ application: application.url, watcher: watcher.url })
    await traffic.recovered()
    baseline = memory()
    sampler = setInterval(() => (peak = Math.max(peak, memory())), 1000)
  })
  after(async () => {
    clearInterval(sampler)
    await traffic?.stop()
    for (const relay of [application, watcher]) relay?.close()
    await server?.stop()
  })

  for (const round of range(ROUNDS)) {
    for (const [name, fault] of Object.entries(FAULTS)) {
      it(`serves no old row, and comes back, after ${name} (round ${round + 1})`, async () => {
        traffic.checker.during = name
        await fault()
        await traffic.recovered()
        expect(traffic.checker.broken.splice(0)).to.eql([])
      })
    }
  }

  it('has put each promise to the test, in bounded memory, and holds one slot', async () => {
    const { checker, counts } = traffic
    if (process.env.ROUNDS) console.log(counts, checker.checked, { growth: peak - baseline })
    for (const [promise, count] of Object.entries(checker.checked)) expect(count, promise).to.be.above(100)
    expect(peak - baseline).to.be.below(MOST_GROWTH)
    expect(await ask('SELECT FROM pg_replication_slots')).to.have.length(1)
  })
})
