import { expect } from 'chai'
import { connected, PACKAGES, useClients } from '../support/clients.js'
import { redisCli } from '../support/cluster.js'
import { useFleet } from '../support/fleet.js'
import { eventually, freePort, needsBinary, startRedis, type RedisServer } from '../support/servers.js'
import { keyvOver, redisAdapter } from '../support/stores.js'

const range = (length: number) => Array.from({ length }, (_, i) => i)

describe('a tier whose Redis changes under it', function () {
  this.timeout(60_000)
  needsBinary('redis-server')
  const fleet = useFleet(() => ({ ttl: '1h' }))
  const own = useClients()
  const servers: RedisServer[] = []
  afterEach(() => Promise.all(servers.splice(0).map((server) => server.stop())))

  const until = (server: RedisServer, command: string, text: string) =>
    eventually(async () => (await redisCli(server, ...command.split(' '))).includes(text), text, 1500)

  async function startNode(slots?: number[]) {
    const bus = await freePort()
    const options = `--cluster-enabled yes --cluster-port ${bus} --cluster-node-timeout 1000`
    const node = await startRedis([...options.split(' '), '--repl-diskless-sync-delay', '0'])
    if (slots) await redisCli(node, 'CLUSTER', 'ADDSLOTSRANGE', ...slots)
    for (const other of servers) await redisCli(other, 'CLUSTER', 'MEET', '127.0.0.1', node.port, bus)
    servers.push(node)
    return node
  }

  /** A cache for each way to reach the servers, with 50 entries that only the tier has. */
  async function cachesOn(mode: 'one server' | 'a Cluster') {
    const ports = servers.map(({ port }) => port)
    const where = mode === 'a Cluster' ? { rootNodes: servers.map(({ url }) => ({ url })) } : servers[0].url
    const adapters = [redisAdapter(where), redisAdapter(where)]
    for (const adapter of adapters) own(await adapter.getClient())
    const clients = Object.values(PACKAGES).map((made) => connected(own(made[mode](ports))))
    const stores = [keyvOver(adapters[0]), adapters[1], ...(await Promise.all(clients))]
    const options = stores.map((remoteCache, index) => ({
      remoteCache,
      subject: `${fleet.subject}-${index}`,
    }))
    for (const each of options) await fleet.inNew(readAll, { ...each, remoteTimeout: 8000 })
    return options.map((each) => fleet.open({ ...each, remoteTimeout: mode === 'a Cluster' ? 250 : 8000 }))
  }

  const readAll = (cache: any) => Promise.all(range(50).map((id) => cache.get(id)))

  async function hitsOnly(cache: any) {
    const { loads } = fleet.backend
    cache.channel.clear()
    await readAll(cache)
    return fleet.backend.loads === loads
  }

  const failovers: Record<string, (master: RedisServer, replica: RedisServer) => unknown> = {
    'a planned failover': (_, replica) => redisCli(replica, 'CLUSTER', 'FAILOVER'),
    'a master is killed': (master) => master.kill(),
    'a master is frozen': (master) => master.freeze(),
  }
  for (const [event, bringAbout] of Object.entries(failovers)) {
    it(`hits again after ${event}`, async () => {
      const master = await startNode([0, 5460])
      await startNode([5461, 10922])
      await startNode([10923, 16383])
      const replica = await startNode()
      const id = await redisCli(master, 'CLUSTER', 'MYID')
      await eventually(() => redisCli(replica, 'CLUSTER', 'REPLICATE', id))
      await until(replica, 'INFO replication', 'master_link_status:up')
      for (const node of servers) await until(node, 'CLUSTER INFO', 'cluster_state:ok')
      for (const node of servers) await until(node, 'CLUSTER NODES', `slave ${id}`)
      const caches = await cachesOn('a Cluster')

      await bringAbout(master, replica)
      await until(replica, 'INFO replication', 'role:master')
      for (const [index, cache] of caches.entries()) {
        await eventually(() => hitsOnly(cache), `hits in cache ${index}`)
        expect(await cache.get.delete(1)).to.equal(true)
      }
    })
  }

  it('hits with a plain client on a Cluster behind one endpoint', async () => {
    await until(await startNode([0, 16383]), 'CLUSTER INFO', 'cluster_state:ok')
    for (const cache of await cachesOn('one server')) expect(await hitsOnly(cache)).to.equal(true)
    expect([fleet.messages(), fleet.breakerStates()]).to.eql(['', []])
  })

  it('reads on, and invalidates no more than it is asked to, while Redis is full', async () => {
    servers.push(await startRedis())
    const caches = await cachesOn('one server')
    await redisCli(servers[0], 'CONFIG', 'SET', 'maxmemory', '1')
    for (const cache of caches) {
      await Promise.all(range(1500).map((id) => cache.get(-1 - id)))
      expect(await cache.get.delete(-1)).to.equal(true)
      await cache.channel.flush()
      expect(await cache.get.delete(-2)).to.equal(true)
      expect(await hitsOnly(cache)).to.equal(true)
    }
    expect(fleet.messages()).to.include('OOM')
    expect(fleet.breakerStates()).to.eql([])
  })
})
