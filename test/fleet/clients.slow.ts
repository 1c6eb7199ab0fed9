// The coordinator's tests once more, with each package's client as the tier and as the coordinator's way to Redis.
import { expect } from 'chai'
import { execFile } from 'node:child_process'
import { setTimeout as pause } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { cacheFunction } from 'glasscache'
import { redisCoordinator } from 'glasscache/redis'
import { createClientPool } from 'redis'
import {
  at,
  connected,
  end,
  homeOf,
  MODES,
  PACKAGES,
  useSite,
  type Package,
  type Site,
} from '../support/clients.js'
import { redisCli } from '../support/cluster.js'
import { freePort, needsBinary, type RedisServer } from '../support/servers.js'
import { invalidationSuite } from './invalidation-suite.js'
import { lateWritesSuite } from './late-writes-suite.js'
import { leasesSuite } from './leases-suite.js'
import { useNodes } from './nodes.js'
import { ENDS_UNCONFIRMED, until } from './parts.js'

/** Long enough for a busy machine. */
const TIMEOUT = 300

function useNodesThrough(site: Site, from: Package, make: () => unknown) {
  let home: RedisServer
  let client: unknown
  before(async () => {
    home = await homeOf(site, '{glasscache}')
    client = await connected(make())
  })
  after(() => end(client))
  const clientFor = (url: string) => from['one server']([Number(new URL(url).port)])
  return useNodes({ home: () => home, client: () => client, clientFor })
}

describe('a coordinator', function () {
  this.timeout(60_000)
  needsBinary('redis-server')

  for (const mode of MODES) {
    describe(`on ${mode}`, () => {
      const site = useSite(mode)

      for (const [name, from] of Object.entries(PACKAGES)) {
        describe(`through ${name}`, () => {
          const fleet = useNodesThrough(site, from, () => from[mode](site.ports))
          if (name === 'ioredis' || name === 'node-redis') {
            describe('invalidations', () => invalidationSuite(fleet))
            describe('leases', () => leasesSuite(fleet))
          }
          describe('late writes', () => lateWritesSuite(fleet, TIMEOUT))

          it('hears a coordinator that was given a URL, reconnects, and ends its connections', async () => {
            const connections = async () =>
              String(await fleet.command('CLIENT', 'LIST')).match(/cmd=(xread|evalsha|eval|type) /g) ?? []
            const url = new URL(fleet.redis.url)
            const [a, b] = [await fleet.join(), await fleet.join({ coordinator: fleet.coordinator({}, url) })]
            await a.cache.get(1).then(a.flush)
            for (const [, id] of String(await fleet.command('CLIENT', 'LIST')).matchAll(
              /^id=(\d+) .*cmd=xread /gm,
            )) {
              await fleet.command('CLIENT', 'KILL', 'ID', id)
            }
            await until(() => a.heard.errors().length > 0)
            await until(() => b.cache.get.delete(1))
            await until(() => !a.cache.get.peek(1))
            await Promise.all([a.coordinator.close(), b.coordinator.close()])
            await until(async () => (await connections()).length === 0)
          })
        })
      }

      for (const name of ['ioredis', 'iovalkey', 'node-redis']) {
        describe(`through ${name}, lets a script end without close`, () => {
          async function run(ports: number[], remoteTimeout: number) {
            const script = fileURLToPath(new URL('client-call.ts', import.meta.url))
            const args = ['--import', 'tsx', script, name, mode, ports.join(), String(remoteTimeout)]
            const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { timeout: 30_000 })
            return stdout.trim() + stderr
          }

          it('when Redis is up', async () => expect(await run(site.ports, 20_000)).to.equal('1 true'))

          it('while Redis is down', async () =>
            expect(await run([await freePort()], 100)).to.match(ENDS_UNCONFIRMED))

          it('while Redis is frozen', async () => {
            for (const master of site.masters) master.freeze()
            const output = await run(site.ports, 100).finally(() =>
              site.masters.map((master) => master.thaw()),
            )
            expect(output).to.match(ENDS_UNCONFIRMED)
          })
        })
      }
    })
  }

  describe('through a node-redis pool', () => {
    const site = useSite('one server')
    const make = () => createClientPool({ socket: at(site.ports[0]) })
    // Nested, so that the pool ends before its server does.
    describe('late writes', () =>
      lateWritesSuite(useNodesThrough(site, PACKAGES['node-redis'], make), TIMEOUT))
  })

  describe('on a frozen Cluster', () => {
    const site = useSite('a Cluster')
    const sockets = () => process.getActiveResourcesInfo().filter((name) => name === 'TCPSocketWrap').length

    for (const name of ['ioredis', 'iovalkey']) {
      it(`leaves no socket of ${name} to hold the process, once an attempt to connect has ended`, async () => {
        for (const master of site.masters) master.freeze()
        try {
          const before = sockets()
          const coordinator = redisCoordinator(PACKAGES[name]['a Cluster'](site.ports) as never)
          const cached = cacheFunction((id: number) => id, { subject: 'frozen', coordinator })
          await until(() => sockets() > before)
          await coordinator.close()
          // Well within the 3 s after which the client itself would give up.
          await pause(300)
          expect(sockets()).to.be.at.most(before)
          await cached.channel.close()
        } finally {
          for (const master of site.masters) master.thaw()
        }
      })
    }
  })

  describe('with another prefix, on a Cluster', () => {
    const site = useSite('a Cluster')
    const fleet = useNodesThrough(site, PACKAGES.ioredis, () => PACKAGES.ioredis['a Cluster'](site.ports))

    it('works in a slot of its own', async () => {
      const homes = new Set()
      for (const prefix of ['a', 'b', 'c']) {
        await fleet.join({ coordinator: fleet.coordinator({ prefix }) })
        const home = await homeOf(site, `{${prefix}}`)
        expect(await redisCli(home, 'EXISTS', `{${prefix}}:state`, `{${prefix}}:log`)).to.equal('2')
        homes.add(home)
      }
      expect(homes.size).to.equal(3)
    })
  })
})
