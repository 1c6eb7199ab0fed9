// The short version of `npm start`. It asserts no speed, and no figure that a race decides.
import { expect } from 'chai'
import { POSTGRES_FOLDERS } from '../../../test/support/postgres.js'
import { needsBinary } from '../../../test/support/servers.js'
import { withFleet } from './fleet.js'
import { calmRun, faultyRun } from './runs.js'
import { openPostgres, type Running } from './servers.js'
import { printHeading, printRow } from './table.js'

describe('the shop', function () {
  this.timeout(600_000)
  needsBinary('redis-server')
  needsBinary('initdb', POSTGRES_FOLDERS)
  let postgres: Running
  before(async () => {
    // A test uses only servers of its own.
    for (const name of ['DATABASE_URL', 'REDIS_URL', 'OTEL_EXPORTER_OTLP_ENDPOINT']) delete process.env[name]
    postgres = await openPostgres()
    printHeading('Short runs, whose speeds say little')
  })
  after(() => postgres?.stop())

  it('uncached, makes two queries for a page, and has no stale read', async () => {
    const figures = await withFleet('uncached', postgres.url, (fleet) => calmRun(fleet, 1))
    printRow('uncached', figures)
    expect(figures.stale).to.deep.equal([])
    expect(figures.reads).to.be.above(0)
    expect(figures.queries).to.be.above(figures.reads)
  })

  it('with cache-manager, shows each write on every page when nothing else goes on', () =>
    withFleet('cache-manager', postgres.url, async (fleet) => {
      const [writer, reader] = fleet.urls()
      const pages = () =>
        Promise.all(
          ['products', 'categories'].map(async (kind) => (await fetch(`${reader}/${kind}/1`)).text()),
        )
      await pages()
      const queries = await fleet.admin('queries')
      await pages()
      expect(await fleet.admin('queries')).to.deep.equal(queries)
      for (const [method, path, content, shown] of [
        ['PUT', 'products/1/price', { cents: 12345 }, '"cents":12345'],
        ['PUT', 'categories/1/name', { name: 'Hats' }, '"name":"Hats"'],
        ['POST', 'orders', { productIds: [1] }, '"stock":999999'],
      ] as const) {
        const headers = { 'content-type': 'application/json' }
        await fetch(`${writer}/${path}`, { method, headers, body: JSON.stringify(content) })
        for (const page of await pages()) expect(page).to.include(shown)
      }
      printRow('cache-manager', await calmRun(fleet, 1))
    }))

  it('with glasscache, has no stale read and no warning, also while a process is killed and Redis fails over', () =>
    withFleet('glasscache', postgres.url, async (fleet) => {
      const calm = await calmRun(fleet, 1)
      printRow('glasscache', calm)
      expect(calm.stale).to.deep.equal([])

      const faulty = await faultyRun(fleet)
      printRow('  with faults', faulty)
      expect(faulty.stale).to.deep.equal([])
      expect(faulty.reads).to.be.above(0)

      // A cache that never hits has no stale read either.
      const metrics = (await fleet.admin('metrics')).join('\n')
      expect(metrics).to.match(/^glasscache_calls_total\{.*cache_subject="pages".*"local".*\} [1-9]/m)
      expect(metrics).to.include('http_server_')
      for (const frame of await fleet.admin('cache?frame=')) {
        const { caches }: { caches: { subject: string }[] } = JSON.parse(frame)
        expect(caches.map(({ subject }) => subject)).to.have.members(['catalog', 'pages'])
      }
      expect((await fetch(`${fleet.urls()[0]}/admin/cache`)).status).to.equal(401)

      // Closing can warn too.
      await Promise.all(fleet.processes.map((each) => each.stop()))
      for (const { stderr } of fleet.processes) expect(stderr).to.not.include('GlasscacheWarning')
    }))
})
