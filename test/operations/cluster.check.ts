import { expect } from 'chai'
import { now } from '../fleet/soak-tools.js'
import { homeOf } from '../support/clients.js'
import { ReplicatedCluster } from '../support/replicas.js'
import { reshard } from '../support/resharding.js'
import { PREFIXES, REPLICATION_LAG } from './plan.js'
import { scenario, type Aftermath, type Defer } from './scenario.js'

/** Each event strikes the master that has a third of the entries, and both coordinators. */
async function prepare(defer: Defer) {
  const cluster = await ReplicatedCluster.start()
  defer(() => cluster.stop())
  const site = {
    ports: cluster.nodes.map(({ port }) => port),
    masters: cluster.masters,
    stop: async () => {},
  }
  const homes = () => Promise.all(PREFIXES.map((prefix) => homeOf(site, `{${prefix}}:state`)))
  const [home, ...others] = new Set(await homes())
  expect(others).to.eql([])
  return { cluster, home, homes, address: { mode: 'a Cluster' as const, ports: site.ports } }
}

scenario('Cluster: planned failover', async (defer) => {
  const { cluster, home, address } = await prepare(defer)
  return { address, disturb: () => cluster.failOver(home) }
})

scenario('Cluster: a master is killed', async (defer) => {
  const { cluster, home, address } = await prepare(defer)
  async function disturb(): Promise<Aftermath> {
    const killed = now()
    await cluster.kill(home)
    return { undone: [killed - REPLICATION_LAG, killed] }
  }
  return { address, disturb }
})

scenario('Cluster: resharding', async (defer) => {
  const { cluster, home, homes, address } = await prepare(defer)
  async function disturb() {
    const { masters } = cluster
    const to = masters.find((master) => master !== home)!
    expect(await reshard({ from: home, to, masters, hashTags: PREFIXES, linger: 1000 })).to.be.above(100)
    expect((await homes()).map(({ port }) => port)).to.eql(PREFIXES.map(() => to.port))
  }
  return { address, disturb }
})
