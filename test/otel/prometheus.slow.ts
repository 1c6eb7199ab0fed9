// A real Prometheus scrapes the demo through one cycle of its outages: once as the JS exporter names the metrics,
// and once through a relay that names them as the Collector does. The demo has no coordinator, so two caches
// in this process supply the series that need one. A third cannot read the large values that it writes,
// and a fourth watches Postgres.
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { createRequire } from 'node:module'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { setTimeout as pause } from 'node:timers/promises'
import { PrometheusExporter } from '@opentelemetry/exporter-prometheus'
import { MeterProvider } from '@opentelemetry/sdk-metrics'
import { expect } from 'chai'
import { cacheFunction, cacheGroup, RemoteCache } from 'glasscache'
import { watchPostgres } from 'glasscache/postgres'
import { redisCoordinator } from 'glasscache/redis'
import Keyv from 'keyv'
import pg from 'pg'
import { stringify } from 'yaml'
import { POSTGRES_FOLDERS, startLogicalPostgres } from '../support/postgres.js'
import { eventually, freePort, needsBinary, Server, startRedis } from '../support/servers.js'
import { dashboard, interpolate, pathOf, queries, rules, withUnitSuffixes } from './files.js'

const DEMO = fileURLToPath(new URL('../../examples/demo/main.ts', import.meta.url))
const JOBS = ['exporter', 'collector']
const NEEDS_COORDINATOR = /invalidation_lag|lease_wait/
const LARGE = 1000

class LargeReadsFail extends RemoteCache {
  private readonly values = new Map<string, unknown>()

  override async get(key: string) {
    const value = this.values.get(key)
    if (JSON.stringify(value ?? null).length > LARGE) throw new Error('the reply is too large')
    return value
  }

  override async set(key: string, value: unknown) {
    this.values.set(key, value)
  }

  override async delete(key: string) {
    this.values.delete(key)
  }
}

describe('the dashboard and the rules, on a real Prometheus', function () {
  this.timeout(180_000)
  needsBinary('prometheus')
  needsBinary('redis-server')
  needsBinary('initdb', POSTGRES_FOLDERS)
  const cleanUps: (() => unknown)[] = []
  let prometheus: Server

  async function api(path: string, parameters: Record<string, string> = {}) {
    const url = `http://127.0.0.1:${prometheus.port}/api/v1/${path}?${new URLSearchParams(parameters)}`
    const { status, data, error }: any = await (await fetch(url)).json()
    expect(status, error).to.equal('success')
    return data
  }
  const query = async (query: string): Promise<any[]> => (await api('query', { query })).result
  const valueOf = async (expr: string) => Number((await query(expr))[0]?.value[1])

  async function startDemo() {
    const node = [process.execPath, '--import', createRequire(import.meta.url).resolve('tsx')]
    // An empty environment, so that the demo uses no Redis or OTLP endpoint of the developer's.
    const env = ['-i', `TSX_TSCONFIG_PATH=${pathOf('../tsconfig.json')}`]
    const demo = new Server(await freePort(), ({ port }) => [
      'env',
      ...env,
      ...node,
      DEMO,
      '--serve',
      '--prometheus',
      `${port}`,
    ])
    cleanUps.push(() => demo.stop())
    return (await demo.start()).port
  }

  async function startFleet() {
    const redis = await startRedis()
    cleanUps.push(() => redis.stop())
    const port = await freePort()
    const meterProvider = new MeterProvider({
      readers: [new PrometheusExporter({ host: '127.0.0.1', port })],
    })
    const options = { subject: 'Fleet', remoteCache: new Keyv(), otel: { meterProvider } }
    const coordinators = [redisCoordinator(redis.url), redisCoordinator(redis.url)]
    const caches = coordinators.map((coordinator) =>
      cacheFunction(() => pause(50, 1), { ...options, coordinator }),
    )
    const unreadable = cacheFunction((length: number) => 'x'.repeat(length), {
      subject: 'Unreadable',
      otel: { meterProvider },
      localTtl: 0,
      remoteCache: new LargeReadsFail(),
    })
    let isOver = false
    async function run() {
      for (; !isOver; await pause(200)) {
        await Promise.all(caches.map((cache) => cache()))
        await caches[0].delete()
        for (const length of [1, LARGE]) await unreadable(length)
      }
      await Promise.all([...caches, unreadable].map(({ channel }) => channel.close()))
      await Promise.all([...coordinators.map((each) => each.close()), meterProvider.shutdown()])
    }
    const done = run()
    cleanUps.push(() => ((isOver = true), done))
    return port
  }

  async function startWatched() {
    const postgres = await startLogicalPostgres()
    cleanUps.push(() => postgres.stop())
    const pool = new pg.Pool({ connectionString: postgres.url })
    await pool.query(
      'CREATE TABLE visits (id serial PRIMARY KEY); CREATE PUBLICATION glasscache FOR TABLE visits',
    )
    const port = await freePort()
    const meterProvider = new MeterProvider({
      readers: [new PrometheusExporter({ host: '127.0.0.1', port })],
    })
    const database = watchPostgres(pg, { connection: postgres.url })
    const group = cacheGroup({ database, otel: { meterProvider } })
    const visit = cacheFunction(
      async () => (await pool.query('INSERT INTO visits DEFAULT VALUES')).rowCount,
      {
        group,
        subject: 'Watched',
      },
    )
    let isOver = false
    async function run() {
      for (; !isOver; await pause(200)) await visit()
      await Promise.all([group.close(), database.close(), pool.end(), meterProvider.shutdown()])
    }
    const done = run()
    cleanUps.push(() => ((isOver = true), done))
    return port
  }

  async function startRelay(to: number) {
    const relay = createServer((_, response) => {
      fetch(`http://127.0.0.1:${to}/metrics`)
        .then(async (answer) => response.end(withUnitSuffixes(await answer.text())))
        .catch(() => response.destroy())
    })
    await once(relay.listen(0, '127.0.0.1'), 'listening')
    cleanUps.push(() => relay.close().closeAllConnections())
    return (relay.address() as AddressInfo).port
  }

  before(async () => {
    const direct = [await startWatched(), await startDemo(), await startFleet()]
    const ports = [direct, await Promise.all(direct.map(startRelay))]
    const config = {
      global: { scrape_interval: '1s', evaluation_interval: '1s' },
      rule_files: [pathOf('alerts.yaml')],
      scrape_configs: JOBS.map((job_name, i) => ({
        job_name,
        static_configs: [{ targets: ports[i].map((port) => `127.0.0.1:${port}`) }],
      })),
    }
    prometheus = new Server(await freePort(), ({ port }) => [
      'prometheus',
      '--config.file=config.yaml',
      '--storage.tsdb.path=data',
      `--web.listen-address=127.0.0.1:${port}`,
    ])
    writeFileSync(join(prometheus.folder, 'config.yaml'), stringify(config))
    cleanUps.push(() => prometheus.stop())
    await prometheus.start()

    // The outage of the store is the last thing in a cycle.
    const breaker = 'glasscache_remote_breaker_open{cache_subject="ShopClient"}'
    const recovered = `max_over_time(${breaker}[3m]) == 1 and ${breaker} == 0`
    await eventually(async () => (await query(recovered)).length === JOBS.length, 'a cycle of the demo', 6000)
  })

  after(async () => {
    for (const cleanUp of cleanUps.reverse()) await cleanUp()
  })

  it('has names with a unit in one job, and without in the other', async () => {
    const jobsOf = async (name: string) =>
      (await query(`count by (job) (${name})`)).map(({ metric }) => metric.job)
    for (const name of ['load_duration%_bucket', 'time_saved%_total']) {
      expect(await jobsOf(`glasscache_${name.replace('%', '')}`)).to.eql(['exporter'])
      expect(await jobsOf(`glasscache_${name.replace('%', '_seconds')}`)).to.eql(['collector'])
    }
  })

  for (const job of [...JOBS, '.*']) {
    it(`returns numbers and the legend's labels for every query, for the job ${job}`, async () => {
      for (const { title, expr, legendFormat = '' } of queries) {
        const subject = NEEDS_COORDINATOR.test(expr)
          ? 'Fleet'
          : /unwatched/.test(expr)
            ? 'Watched'
            : 'ShopClient|customers'
        const series = await query(interpolate(expr, { job, subject }))
        const values = series.map(({ value }) => Number(value[1])).filter(Number.isFinite)
        expect(values, title).not.to.eql([])
        // A share of nothing reads as 0, which would hide a misspelt outcome. These gauges may truly be 0.
        if (!/loads_|^sum\(glasscache_remote_breaker/.test(expr))
          expect(Math.max(...values), title).to.be.above(0)
        for (const [, label] of legendFormat.matchAll(/{{(\w+)}}/g))
          for (const { metric } of series) expect(metric, title).to.have.property(label)
      }
    })
  }

  it('shows 0, not a gap, for a cache with no errors or fallbacks', async () => {
    for (const { title, expr } of queries.filter(({ title }) => /^(Errors|Fallbacks)/.test(title)))
      expect(await valueOf(interpolate(expr, { subject: 'customers' })), title).to.equal(0)
  })

  it('fills the lists of the variables', async () => {
    const lists: Record<string, string[]> = {}
    for (const { name, query } of dashboard.templating.list.filter(({ type }: any) => type === 'query')) {
      const [, match, label] = /^label_values\((.*), (\w+)\)$/.exec(query)!
      lists[name] = await api(`label/${label}/values`, {
        'match[]': interpolate(match, { subject: 'ShopClient' }),
      })
    }
    expect(lists.job).to.have.members(JOBS)
    expect(lists.subject).to.have.members(['ShopClient', 'customers', 'Fleet', 'Unreadable', 'Watched'])
    expect(lists.method).to.have.members(['product', 'bestsellers'])
  })

  it('evaluates every rule, over metrics that both jobs have', async () => {
    const [group] = (await api('rules')).groups
    expect(group.rules.map(({ health }: any) => health)).to.eql(rules.map(() => 'ok'))
    for (const { expr } of rules) {
      const names: string[] = expr.match(/[\w:]*glasscache_[\w:]+/g)
      for (const name of names) {
        // A metric in seconds has a name in each job, so its rule must ask for both.
        const spellings = names.filter(
          (other) => other.replace('_seconds', '') === name.replace('_seconds', ''),
        )
        const jobs = spellings.map((each) => `count by (job) (${each})`).join(' or ')
        expect(await query(jobs), name).to.have.length(JOBS.length)
      }
    }
  })

  it("has seen the demo's fallbacks start an alert in both jobs", async () => {
    const alerts = 'ALERTS{alertname="GlasscacheServingFallbacks", cache_subject="ShopClient"}'
    expect(await query(`count by (job) (max_over_time(${alerts}[3m]))`)).to.have.length(JOBS.length)
  })

  it("has seen the demo's backoff shed calls and pause a method, until the shop was back", async () => {
    const product = 'cache_subject="ShopClient", cache_method="product"'
    const alerts = `ALERTS{alertname="GlasscacheShedding", ${product}}`
    expect(await query(`count by (job) (max_over_time(${alerts}[3m]))`)).to.have.length(JOBS.length)
    // The pause is too short for its alert.
    const { expr } = rules.find(({ alert }) => alert === 'GlasscacheMethodPaused')
    const paused = await query(expr.replace(/> [\d.]+$/, '> 0 < 0.5'))
    expect(paused.filter(({ metric }) => metric.cache_method === 'product')).to.have.length(JOBS.length)
  })

  it('tells a tier whose reads fail from one that is down', async () => {
    const alerts = await query('ALERTS{alertname="GlasscacheReadsFailing"}')
    expect(alerts.map(({ metric }) => `${metric.job} ${metric.cache_subject}`)).to.have.members(
      JOBS.map((job) => `${job} Unreadable`),
    )
    const { expr } = queries.find(({ title }) => title === 'Failed share by operation')!
    const shares = await query(interpolate(expr, { subject: 'Unreadable' }))
    const shareOf = (operation: string) =>
      Number(shares.find(({ metric }) => metric.cache_operation === operation).value[1])
    expect(shareOf('get')).to.be.within(0.4, 0.6)
    expect(shareOf('set')).to.be.below(0.1)
  })
})
