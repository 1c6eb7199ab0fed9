import { expect } from 'chai'
import { inspect } from 'node:util'
import { connected, PACKAGES, useClients } from '../support/clients.js'
import { redisCli } from '../support/cluster.js'
import { MASTER_NAME, startReplica, startSentinel } from '../support/sentinel.js'
import { eventually, freePort, startRedis, type Server } from '../support/servers.js'
import { useNodes } from './nodes.js'
import { until } from './parts.js'

describe('a coordinator behind Sentinel', function () {
  this.timeout(60_000)
  const fleet = useNodes()
  const own = useClients()
  const servers: Server[] = []
  const started = <T extends Server>(server: T) => (servers.push(server), server)
  afterEach(() => Promise.all(servers.splice(0).map((server) => server.stop())))
  const nodeOf = (client: unknown) => ({ coordinator: fleet.coordinator({}, client), remoteCache: null })
  const SETTINGS_SUFFICE = ['ioredis', 'iovalkey', 'node-redis'] as const

  for (const event of ['planned', 'killed']) {
    it(`follows a failover through every package, with the master ${event === 'killed' ? event : 'still up'}`, async () => {
      const master = started(await startRedis())
      const replica = started(await startReplica(master))
      const patience = event === 'killed' ? 1000 : 30_000
      const sentinel = started(
        await startSentinel(master, [`sentinel down-after-milliseconds ${MASTER_NAME} ${patience}`]),
      )
      const listed = () => redisCli(sentinel, 'SENTINEL', 'REPLICAS', MASTER_NAME)
      await eventually(
        async () => (await listed()).includes('master-link-status\nok'),
        'the replica to be known',
      )
      const nodes = []
      for (const from of Object.values(PACKAGES)) {
        const client = await connected(own(from.Sentinel([sentinel.port])).on('error', () => {}))
        nodes.push(await fleet.join(nodeOf(client)))
      }
      for (const { cache } of nodes) await cache.get(1)

      if (event === 'killed') await master.kill()
      else await eventually(() => redisCli(sentinel, 'SENTINEL', 'FAILOVER', MASTER_NAME))
      for (const { heard } of nodes) await until(() => heard.losses() > 0)
      for (const [id, { cache }] of nodes.entries()) {
        for (const node of nodes) await node.cache.get(id)
        await until(() => cache.get.delete(id))
        for (const node of nodes) await until(() => !node.cache.get.peek(id))
      }
      expect(Number(await redisCli(replica, 'HGET', '{glasscache}:state', 'position'))).to.be.at.least(
        nodes.length,
      )
    })
  }

  for (const name of SETTINGS_SUFFICE) {
    it(`goes past Sentinels that are down or frozen, and needs none once it is in touch, through ${name}`, async () => {
      const [frozen, sentinel] = [
        started(await startSentinel(fleet.redis)),
        started(await startSentinel(fleet.redis)),
      ]
      frozen.freeze()
      const client = own(PACKAGES[name].Sentinel([await freePort(), frozen.port, sentinel.port]))
      const a = await fleet.join(nodeOf(client))
      await sentinel.kill()
      for (const end = performance.now() + 1500; performance.now() < end;) {
        expect(await a.cache.get.delete(1)).to.equal(true)
      }
      expect(a.heard.errors()).to.eql([])
    })

    it(`logs in to both kinds of server, and shows no password, through ${name}`, async () => {
      const master = started(await startRedis(['--requirepass', 's3cret-1']))
      const lines = ['requirepass s3cret-2', `sentinel auth-pass ${MASTER_NAME} s3cret-1`]
      const sentinel = started(await startSentinel(master, lines))
      const withPasswords = (password: string, sentinelPassword: string) => {
        const forNodeRedis = {
          nodeClientOptions: { password },
          sentinelClientOptions: { password: sentinelPassword },
        }
        return nodeOf(
          own(PACKAGES[name].Sentinel([sentinel.port], { password, sentinelPassword, ...forNodeRedis })),
        )
      }
      await fleet.join(withPasswords('s3cret-1', 's3cret-2'))
      for (const options of [withPasswords('s3cret-3', 's3cret-2'), withPasswords('s3cret-1', 's3cret-3')]) {
        const a = fleet.open(options)
        expect(await a.cache.get.delete(1)).to.equal(false)
        await until(() => a.heard.errors().join().includes('WRONGPASS'))
        expect(inspect([a.heard.events, a.coordinator], { depth: 12, showHidden: true })).not.to.include(
          's3cret',
        )
      }
    })
  }

  it('says so if the Sentinel does not know the name', async () => {
    const sentinel = started(await startSentinel(fleet.redis))
    const a = fleet.open(nodeOf(own(PACKAGES.ioredis.Sentinel([sentinel.port], { name: 'other' }))))
    expect(await a.cache.get.delete(1)).to.equal(false)
    expect(a.heard.errors()[0]).to.include('no master named other')
  })
})
