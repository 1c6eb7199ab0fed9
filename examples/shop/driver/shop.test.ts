// The short version of `npm start` and `npm run bench`. It asserts no speed, and no figure that a race decides.
import { expect } from 'chai'
import { POSTGRES_FOLDERS } from '../../../test/support/postgres.js'
import { needsBinary } from '../../../test/support/servers.js'
import { outcomeOf } from './checker.js'
import { Client } from './client.js'
import { faultyRun } from './faults.js'
import { withFleet, type Fleet } from './fleet.js'
import { takeTurn } from './rounds.js'
import { openLoneRedis, openPostgres, useOwnServers, type Running } from './servers.js'
import { Visits } from './visits.js'

/** One short turn of the benchmark. */
async function measure(fleet: Fleet, share: number, perSecond?: number) {
  const [client, visits] = [new Client(fleet.urls), new Visits(fleet.queries)]
  const mix = visits.mix(200, share)
  const turn = await takeTurn(fleet, client, mix, perSecond ? visits.arrivals(mix, perSecond) : undefined)
  client.close()
  return { ...turn, ...outcomeOf(client.history) }
}

/** Nothing else goes on meanwhile, so no set-up has a race to lose. */
async function expectEachWriteShown(fleet: Fleet) {
  const [writer, reader] = fleet.urls()
  const pages = () =>
    Promise.all(
      ['products/1', 'categories/1', 'search?q=steel+chair'].map(async (path) =>
        (await fetch(`${reader}/${path}`)).text(),
      ),
    )
  await pages()
  const queries = await fleet.admin('queries')
  await pages()
  expect(await fleet.admin('queries')).to.deep.equal(queries)
  const [rating] = JSON.parse((await pages())[0]).ratings
  // A search shows neither categories nor ratings.
  for (const [method, path, content, shown, onPages] of [
    ['PUT', 'products/1/price', { cents: 12345 }, '"cents":12345', 3],
    ['PUT', 'categories/1/name', { name: 'Hats' }, '"name":"Hats"', 2],
    ['POST', 'orders', { productIds: [1] }, '"stock":999999', 3],
    ['POST', 'products/1/reviews', { stars: 5 }, `"id":1,"version":${rating.version + 1},`, 2],
  ] as const) {
    const headers = { 'content-type': 'application/json' }
    await fetch(`${writer}/${path}`, { method, headers, body: JSON.stringify(content) })
    for (const page of (await pages()).slice(0, onPages)) expect(page).to.include(shown)
  }

  const beforePurge = await fleet.admin('queries')
  await fleet.purge()
  await pages()
  expect(await fleet.admin('queries')).to.not.deep.equal(beforePurge)
}

describe('the shop', function () {
  this.timeout(600_000)
  needsBinary('redis-server')
  needsBinary('initdb', POSTGRES_FOLDERS)
  let postgres: Running
  before(async () => {
    useOwnServers()
    postgres = await openPostgres()
  })
  after(() => postgres?.stop())

  const itOnLinux = process.platform === 'linux' ? it : it.skip

  itOnLinux(
    'uncached, makes two cheap queries for a page, spends nothing in Redis, and has no stale read',
    () =>
      withFleet(
        { setup: 'uncached', queries: 'cheap', postgres, startRedis: openLoneRedis },
        async (fleet) => {
          const { sent, commands, cpu, readTimes } = await measure(fleet, 0, 1000)
          expect(sent).to.deep.equal({ queries: 400, redisWrites: 0 })
          expect(Object.values(commands).filter(Boolean)).to.deep.equal([])
          expect(readTimes).to.have.length(200)
          expect(cpu.services).to.be.above(0)
          // Its backends do the work, and take more than 10 µs for a query on any machine.
          expect(cpu.Postgres).to.be.above(4000)
          expect(await measure(fleet, 0.05)).to.deep.include({ reads: 190, writes: 10, failed: 0, stale: [] })
        },
      ),
  )

  itOnLinux('with cache-manager, shows each write on every page when nothing else goes on', () =>
    withFleet(
      { setup: 'cache-manager', queries: 'realistic', postgres, startRedis: openLoneRedis },
      async (fleet) => {
        await expectEachWriteShown(fleet)
        const { failed, commands, sent } = await measure(fleet, 0.05)
        expect(failed).to.equal(0)
        expect(commands.get).to.be.above(100)
        expect(sent.redisWrites).to.be.above(0)
      },
    ),
  )

  it('with glasscache, has no stale read and no warning, also while a process is killed and Redis fails over', () =>
    withFleet({ setup: 'glasscache', queries: 'realistic', postgres }, async (fleet) => {
      await expectEachWriteShown(fleet)

      const faulty = await faultyRun(fleet)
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
