import { now } from '../fleet/soak-tools.js'
import { redisCli } from '../support/cluster.js'
import { patiently } from '../support/replicas.js'
import { MASTER_NAME, startReplica, startSentinel } from '../support/sentinel.js'
import { startRedis } from '../support/servers.js'
import { REPLICATION_LAG } from './plan.js'
import { scenario, type Aftermath, type Defer } from './scenario.js'

/** A coordinator asks its Sentinel four times a second. The rest is room for a loaded machine. */
const TIME_TO_FOLLOW = 1500

async function prepare(defer: Defer, downAfter: number) {
  const master = await startRedis(['--repl-diskless-sync-delay', '0'])
  defer(() => master.stop())
  const replica = await startReplica(master)
  defer(() => replica.stop())
  const sentinel = await startSentinel(master, [
    `sentinel down-after-milliseconds ${MASTER_NAME} ${downAfter}`,
  ])
  defer(() => sentinel.stop())
  const ask = (...command: (string | number)[]) => redisCli(sentinel, 'SENTINEL', ...command)
  // It then demotes a former master after about 3 s instead of 10, and does not stand still for 30 s after a stall.
  await ask('DEBUG', 'INFO-PERIOD', 1000, 'PUBLISH-PERIOD', 500, 'TILT-TRIGGER', 60_000)
  const knowsReplica = async () => (await ask('REPLICAS', MASTER_NAME)).includes('master-link-status\nok')
  await patiently(knowsReplica, 'the replica to be known')

  const hasSwitched = async () => (await ask('MASTER', MASTER_NAME)).includes(`\nport\n${replica.port}\n`)
  const switched = () => patiently(hasSwitched, 'the failover')
  const address = { mode: 'Sentinel' as const, ports: [sentinel.port], masterName: MASTER_NAME }
  return { master, ask, switched, address }
}

scenario('Sentinel: planned failover', async (defer) => {
  const { master, ask, switched, address } = await prepare(defer, 30_000)
  // There are two masters until the old one is demoted. A coordinator leaves it when the Sentinel names the new one.
  async function disturb(): Promise<Aftermath> {
    const asked = now()
    await patiently(() => ask('FAILOVER', MASTER_NAME), 'a replica to promote')
    await switched()
    const named = now()
    await patiently(async () => (await redisCli(master, 'ROLE')).startsWith('slave'), 'the demotion')
    return { undone: [asked, now()], delayed: [asked, named + TIME_TO_FOLLOW] }
  }
  return { address, disturb }
})

scenario('Sentinel: the master is killed', async (defer) => {
  const { master, switched, address } = await prepare(defer, 2000)
  async function disturb(): Promise<Aftermath> {
    const killed = now()
    await master.kill()
    await switched()
    return { undone: [killed - REPLICATION_LAG, killed] }
  }
  return { address, disturb }
})
