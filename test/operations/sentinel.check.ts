import { now } from '../fleet/soak-tools.js'
import { MASTER_NAME } from '../support/sentinel.js'
import { WatchedPair } from '../support/watched-pair.js'
import { REPLICATION_LAG } from './plan.js'
import { scenario, type Aftermath, type Defer } from './scenario.js'

/** A coordinator asks its Sentinel four times a second. The rest is room for a loaded machine. */
const TIME_TO_FOLLOW = 1500

async function prepare(defer: Defer, downAfter: number) {
  const pair = await WatchedPair.start(downAfter)
  defer(() => pair.stop())
  const address = { mode: 'Sentinel' as const, ports: [pair.sentinel.port], masterName: MASTER_NAME }
  return { pair, address }
}

scenario('Sentinel: planned failover', async (defer) => {
  const { pair, address } = await prepare(defer, 30_000)
  // There are two masters until the old one is demoted. A coordinator leaves it when the Sentinel names the new one.
  async function disturb(): Promise<Aftermath> {
    const asked = now()
    await pair.failOver()
    const named = now()
    await pair.demoted()
    return { undone: [asked, now()], delayed: [asked, named + TIME_TO_FOLLOW] }
  }
  return { address, disturb }
})

scenario('Sentinel: the master is killed', async (defer) => {
  const { pair, address } = await prepare(defer, 2000)
  async function disturb(): Promise<Aftermath> {
    const killed = now()
    await pair.killMaster()
    return { undone: [killed - REPLICATION_LAG, killed] }
  }
  return { address, disturb }
})
