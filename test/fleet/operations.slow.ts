// Failovers, ACLs and stalls, which take servers of their own or real time.
import { expect } from 'chai'
import { readFileSync } from 'node:fs'
import { setTimeout as pause } from 'node:timers/promises'
import { connected, homeOf, PACKAGES, useClients, useSite } from '../support/clients.js'
import { redisCli, startCluster } from '../support/cluster.js'
import { MASTER_NAME, startReplica, startSentinel } from '../support/sentinel.js'
import { eventually, freePort, startRedis, type RedisServer, type Server } from '../support/servers.js'
import { disconnect, keyvOver, redisAdapter } from '../support/stores.js'
import { useNodes } from './nodes.js'
import { INVALIDATIONS, invoke, until } from './parts.js'

const STATE = '{glasscache}:state'

describe('a coordinator', function () {
  this.timeout(90_000)
  const servers: Server[] = []
  const started = <T extends Server>(server: T) => (servers.push(server), server)
  const fleet = useNodes()
  const own = useClients()
  afterEach(() => Promise.all(servers.splice(0).map((server) => server.stop())))

  const join = (given: unknown, options = {}) =>
    fleet.join({ coordinator: fleet.coordinator(options, given), remoteCache: null })
  /** A URL, and each package's client of that one server. */
  const plainWaysTo = ({ url, port }: RedisServer) => [
    url,
    ...Object.values(PACKAGES).map((from) => own(from['one server']([port]))),
  ]

  /** Each node's invalidation reaches all, through `master`. */
  async function expectOneFleet(nodes: any[], master: RedisServer) {
    for (const [id, { cache }] of nodes.entries()) {
      await until(async () => {
        const heard = nodes.map((node) => node.heard.notices())
        if (!(await cache.get.delete(id))) return false
        await pause(50)
        return nodes.every((node, other) => other === id || node.heard.notices() > heard[other])
      }, `all to hear node ${id}`)
    }
    expect(Number(await redisCli(master, 'HGET', STATE, 'position'))).to.be.above(0)
  }

  describe('given one server', () => {
    async function pair() {
      const master = started(await startRedis())
      const replica = started(await startReplica(master))
      await redisCli(replica, 'CONFIG', 'SET', 'repl-diskless-sync-delay', 0)
      return [master, replica]
    }
    async function swap(master: RedisServer, replica: RedisServer) {
      await redisCli(replica, 'REPLICAOF', 'NO', 'ONE')
      await redisCli(master, 'REPLICAOF', '127.0.0.1', replica.port)
    }

    for (const readOnly of ['yes', 'no']) {
      it(`follows the master there and back, with replica-read-only ${readOnly}`, async () => {
        const [first, second] = await pair()
        await redisCli(first, 'CONFIG', 'SET', 'replica-read-only', readOnly)
        const nodes = await Promise.all(plainWaysTo(first).map((given) => join(given)))
        await swap(first, second)
        await expectOneFleet([...nodes, await join(second.url)], second)
        await swap(second, first)
        await expectOneFleet(nodes, first)
      })
    }

    it('takes its password and database along, and finds the master again when the replica is gone', async () => {
      const [master, replica] = await pair()
      for (const server of [master, replica])
        await redisCli(server, 'ACL', 'SETUSER', 'app', 'on', '>pw', '~*', '+@all', '-info')
      const url = `${replica.url.replace('//', '//app:pw@')}/3`
      const ways = [
        url,
        redisAdapter(url),
        own(PACKAGES.ioredis['one server']([replica.port], { username: 'app', password: 'pw', db: 3 })),
      ]
      const nodes = await Promise.all(ways.map((given) => join(given)))
      await replica.kill()
      expect(await redisCli(master, 'CLIENT', 'KILL', 'USER', 'app')).to.equal('6')
      for (const { cache } of nodes) await until(() => cache.get.delete(1))
      expect(await redisCli(master, 'INFO', 'keyspace')).to.match(/^# Keyspace\s+db3:\S+$/)
    })

    it('is out of touch with a replica whose master is away, though that takes writes', async () => {
      const server = started(await startRedis(['--replica-read-only', 'no']))
      const a = await join(server.url, { maxLag: 200 })
      await a.cache.get(1)
      await redisCli(server, 'REPLICAOF', '127.0.0.1', await freePort())
      await until(() => a.heard.errors().length > 3)
      await a.cache.get(1)
      expect([a.cache.get.peek(1), await a.cache.get.delete(1)]).to.eql([undefined, false])
    })

    it("does not take a stranger at the master's address for the master", async () => {
      const stranger = started(await startRedis())
      const replica = started(
        await startRedis([
          '--replicaof',
          '127.0.0.1',
          `${stranger.port}`,
          '--masteruser',
          'nobody',
          '--masterauth',
          'x',
        ]),
      )
      const a = fleet.open({ coordinator: fleet.coordinator({}, replica.url), remoteCache: null })
      expect(await a.cache.get.delete(1)).to.equal(false)
      expect(a.heard.errors()[0]).to.contain('does not have its data')
      expect(await redisCli(stranger, 'DBSIZE')).to.equal('0')
    })

    it('loses no invalidation that the old master confirmed after the new one took over', async () => {
      const [first, second] = await pair()
      const late = await join(first.url)
      await until(async () => (await redisCli(second, 'EXISTS', STATE)) === '1')
      await redisCli(second, 'REPLICAOF', 'NO', 'ONE')
      const early = await join(second.url)
      await early.cache.get(1)
      await pause(20)
      expect(await late.cache.get.delete(1)).to.equal(true)
      await redisCli(first, 'REPLICAOF', '127.0.0.1', second.port)
      await until(() => !early.cache.get.peek(1))
      await pause(2500)
      expect(early.heard.losses()).to.equal(1)
    })

    it('follows a planned Sentinel failover', async () => {
      const [master, replica] = await pair()
      const sentinel = started(await startSentinel(master))
      const nodes = await Promise.all(
        [...plainWaysTo(master), own(PACKAGES.ioredis.Sentinel([sentinel.port]))].map((given) => join(given)),
      )
      await eventually(() => redisCli(sentinel, 'SENTINEL', 'FAILOVER', MASTER_NAME))
      await eventually(async () => (await redisCli(master, 'ROLE')).startsWith('slave'), 'the demotion', 2000)
      await expectOneFleet(nodes, replica)
    })
  })

  describe('given one node of a Cluster', () => {
    /** Every way to the node that has the coordinator's slot, and a URL of another. */
    async function setUp() {
      const { nodes: masters } = await startCluster()
      masters.forEach(started)
      const home = await homeOf({ masters } as any, STATE)
      const other = masters.find((master) => master !== home)!
      const clusters = Object.values(PACKAGES).map((from) => own(from['a Cluster']([home.port])))
      const joinAll = () =>
        Promise.all([...plainWaysTo(home), ...clusters, other.url].map((given) => join(given)))
      return { masters, home, other, joinAll }
    }

    for (const event of ['planned', 'by a kill']) {
      it(`follows a failover ${event}`, async () => {
        const { masters, home, joinAll } = await setUp()
        const bus = await freePort()
        const replica = started(await startRedis(['--cluster-enabled', 'yes', '--cluster-port', `${bus}`]))
        const id = await redisCli(home, 'CLUSTER', 'MYID')
        await redisCli(home, 'CONFIG', 'SET', 'repl-diskless-sync-delay', 0)
        for (const master of masters)
          await redisCli(master, 'CLUSTER', 'MEET', '127.0.0.1', replica.port, bus)
        await eventually(() => redisCli(replica, 'CLUSTER', 'REPLICATE', id))
        await eventually(async () => (await redisCli(replica, 'ROLE')).includes('connected'))
        for (const master of masters) await eventually(() => redisCli(master, 'CLUSTER', 'REPLICAS', id))
        const nodes = await joinAll()
        if (event === 'planned') await redisCli(replica, 'CLUSTER', 'FAILOVER')
        else {
          for (const server of [...masters, replica])
            await redisCli(server, 'CONFIG', 'SET', 'cluster-node-timeout', 2000)
          await home.kill()
        }
        await eventually(
          async () => (await redisCli(replica, 'ROLE')).startsWith('master'),
          'the takeover',
          1500,
        )
        await expectOneFleet(nodes, replica)
      })
    }

    it('follows its slot to another master', async () => {
      const { masters, home, other, joinAll } = await setUp()
      const nodes = await joinAll()
      const slot = await redisCli(home, 'CLUSTER', 'KEYSLOT', STATE)
      const [from, to] = await Promise.all([home, other].map((node) => redisCli(node, 'CLUSTER', 'MYID')))
      await redisCli(other, 'CLUSTER', 'SETSLOT', slot, 'IMPORTING', from)
      await redisCli(home, 'CLUSTER', 'SETSLOT', slot, 'MIGRATING', to)
      for (const key of (await redisCli(home, 'CLUSTER', 'GETKEYSINSLOT', slot, 100)).split('\n')) {
        await redisCli(home, 'MIGRATE', '127.0.0.1', other.port, key, 0, 5000)
        await pause(1200)
      }
      for (const master of new Set([other, ...masters]))
        await redisCli(master, 'CLUSTER', 'SETSLOT', slot, 'NODE', to)
      await expectOneFleet(nodes, other)
    })
  })

  for (const mode of ['one server', 'a Cluster'] as const) {
    describe(`and a tier on ${mode}, with the ACL of the docs,`, () => {
      const site = useSite(mode)
      const login = { username: 'app', password: 'pw' }
      const isCluster = mode === 'a Cluster'
      const page = readFileSync(new URL('../../docs/operations.md', import.meta.url), 'utf8')
      const rulesOf = (row: string) =>
        new RegExp(`^\\| ${row} +\\| \`(.+)\``, 'm').exec(page)![1].replaceAll('\\', '').split(' ')
      const rules = ['The tier', 'The coordinator', ...(isCluster ? ['Either, in a Cluster'] : [])].flatMap(
        rulesOf,
      )
      const onEach = (...command: string[]) =>
        Promise.all(site.masters.map((master) => redisCli(master, ...command)))
      before(() => onEach('ACL', 'SETUSER', 'app', 'on', '>pw', ...rules))

      const keyPrefix = 'production:'
      const stores: Record<string, () => any> = {
        ioredis: () =>
          connected(
            own(
              PACKAGES.ioredis[mode](site.ports, {
                keyPrefix,
                ...(isCluster ? { redisOptions: login } : login),
              }),
            ),
          ),
        'node-redis': () =>
          connected(
            own(
              PACKAGES['node-redis'][mode](site.ports, {
                keyPrefix,
                ...(isCluster ? { defaults: login } : login),
              }),
            ),
          ),
        Keyv() {
          const client = PACKAGES["Keyv's node-redis"][mode](
            site.ports,
            isCluster ? { defaults: login } : login,
          )
          const keyv = keyvOver(redisAdapter(client), { namespace: 'production' })
          fleet.later(() => disconnect(keyv))
          return keyv
        },
      }
      for (const [name, make] of Object.entries(stores)) {
        it(`do all their work through ${name}`, async () => {
          await onEach('FLUSHALL')
          await onEach('SCRIPT', 'FLUSH')
          const remoteCache = await make()
          const open = () =>
            fleet.join({
              remoteCache,
              coordinator: fleet.coordinator({ prefix: 'production', lease: 600 }, remoteCache),
            })
          const [a, b] = [await open(), await open()]
          const first = await fleet.backend.hold(() => a.cache.get(1))
          const { result } = await fleet.waiting(b, () => b.cache.get(1))
          await pause(300)
          first.finish()
          expect([await result, fleet.backend.loads.length]).to.eql(['old', 1])
          const failing = await fleet.backend.hold(() => a.cache.get(2).catch(() => {}))
          failing.fail()
          await a.cache.get.refresh(1)
          for (const invalidation of Object.values(INVALIDATIONS))
            expect(await invoke(b.cache, ...invalidation)).to.equal(true)
          await Promise.all([a.cache.get(1), a.cache.get(3)]).then(a.flush)
          expect([a.heard.errors(), b.heard.errors()]).to.eql([[], []])
          const denied = (await onEach('ACL', 'LOG')).join('\n').matchAll(/^object\n(.*)$/gm)
          // The clients introduce themselves, and do not mind a refusal.
          expect([...denied].map(([, what]) => what).filter((what) => !what.startsWith('client'))).to.eql([])
        })
      }
    })
  }

  it('keeps its connections and its entries through long stalls of the event loop', async () => {
    const sentinel = started(await startSentinel(fleet.redis))
    const ways = [...plainWaysTo(fleet.redis), own(PACKAGES['node-redis'].Sentinel([sentinel.port]))]
    const nodes = await Promise.all(ways.map((given) => join(given)))
    for (const { cache } of nodes) await cache.get(1)
    for (const stall of [300, 6000, 300, 300, 4500]) {
      const deleting = nodes.map(({ cache }) => cache.get.delete(2))
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, stall)
      expect(await Promise.all(deleting)).to.not.include(false)
    }
    await pause(100)
    for (const { cache, heard } of nodes)
      expect([heard.errors(), heard.losses(), cache.get.peek(1)?.value]).to.eql([[], 0, 'old'])
  })

  it("ends the wait for a lease's release while Redis is frozen", async () => {
    const member = (fleet.coordinator() as any).join(fleet.subject, { inTouch() {}, error() {} })
    const { lease } = await member.claim({ key: 'k', methodMarker: 'm' }, { traceparent: '', readAt: 0 })
    fleet.redis.freeze()
    expect(await Promise.race([lease.release('stored'), pause(3000, 'still waiting')])).to.equal(undefined)
  })
})
