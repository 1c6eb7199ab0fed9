// A Cluster that can fail over, and what an operator does to one.
import { setTimeout as pause } from 'node:timers/promises'
import { redisCli } from './cluster.js'
import { freePort, RedisServer } from './servers.js'

const SLOTS = 16_384
const SHARDS = 3
/** How long a master must be silent before its replica takes over. */
const NODE_TIMEOUT = 2000

const SETTINGS = Object.entries({
  'cluster-enabled': 'yes',
  'cluster-node-timeout': NODE_TIMEOUT,
  'cluster-replica-validity-factor': 0,
  'cluster-allow-replica-migration': 'no',
  'repl-diskless-sync-delay': 0,
}).flatMap(([name, value]) => [`--${name}`, `${value}`])

/** As `eventually`, for what takes seconds: it asks less often, as each question starts a process. */
export async function patiently(check: () => Promise<unknown>, what: string, limit = 40_000) {
  let last: unknown
  for (const end = performance.now() + limit; performance.now() < end; await pause(100)) {
    if (await check().catch((error) => void (last = error))) return
  }
  throw new Error(`gave up waiting for ${what}`, { cause: last })
}

const idOf = (node: RedisServer) => redisCli(node, 'CLUSTER', 'MYID')

/** Three masters with a replica each. */
export class ReplicatedCluster {
  readonly nodes: RedisServer[] = []
  /** Kept up to date by the failovers below. */
  readonly shards: { master: RedisServer; replica: RedisServer }[] = []
  private readonly dead = new Set<RedisServer>()

  /** `extra` gives further arguments for each server. */
  static async start(extra: () => Promise<string[]> = async () => []) {
    const cluster = new ReplicatedCluster()
    try {
      await cluster.form(extra)
    } catch (error) {
      await cluster.stop()
      throw error
    }
    return cluster
  }

  get masters() {
    return this.shards.map(({ master }) => master)
  }

  stop() {
    return Promise.all(this.nodes.map((node) => node.stop()))
  }

  /** `CLUSTER FAILOVER`: the master and its replica change places, and no write is lost. */
  async failOver(master: RedisServer) {
    const { replica } = this.shardOf(master)
    // Redis gives up a failover that has not ended within 5 s.
    for (let tries = 0; !(await isMaster(replica)); tries++) {
      if (tries === 3) throw new Error('the replica did not take over')
      await redisCli(replica, 'CLUSTER', 'FAILOVER')
      await patiently(() => isMaster(replica), 'the failover', 5000).catch(() => {})
    }
    await this.promoted(master)
  }

  /** Kills a master, and waits until its replica has been elected. */
  async kill(master: RedisServer) {
    this.dead.add(master)
    await master.kill()
    await patiently(() => isMaster(this.shardOf(master).replica), 'the election')
    await this.promoted(master)
  }

  /** Brings a killed master back. It becomes a replica. */
  async revive(node: RedisServer) {
    await node.start()
    this.dead.delete(node)
    await this.agreed()
  }

  /** Waits until each replica has its master's data, as the next failover needs. */
  async replicated() {
    for (const { replica } of this.shards) {
      const isLinked = async () => (await redisCli(replica, 'INFO', 'replication')).includes('link_status:up')
      await patiently(isLinked, 'a replica to catch up')
    }
  }

  private async form(extra: () => Promise<string[]>) {
    let firstBus: number | undefined
    for (let index = 0; index < 2 * SHARDS; index++) {
      const { node, bus } = await startNode(extra).catch(() => startNode(extra))
      this.nodes.push(node)
      await redisCli(node, 'CLUSTER', 'SET-CONFIG-EPOCH', index + 1)
      if (index < SHARDS) {
        const [first, bound] = [index, index + 1].map((each) => Math.round((each * SLOTS) / SHARDS))
        await redisCli(node, 'CLUSTER', 'ADDSLOTSRANGE', first, bound - 1)
      } else this.shards.push({ master: this.nodes[index - SHARDS], replica: node })
      if (firstBus) await redisCli(node, 'CLUSTER', 'MEET', '127.0.0.1', this.nodes[0].port, firstBus)
      firstBus ??= bus
    }
    for (const { master, replica } of this.shards) {
      const id = await idOf(master)
      await patiently(() => redisCli(replica, 'CLUSTER', 'REPLICATE', id), 'the nodes to meet')
    }
    await this.agreed()
    await this.replicated()
  }

  private shardOf(master: RedisServer) {
    return this.shards.find((shard) => shard.master === master)!
  }

  private promoted(former: RedisServer) {
    const shard = this.shardOf(former)
    Object.assign(shard, { master: shard.replica, replica: former })
    return this.agreed()
  }

  /** Waits until every live node serves, and knows the role of every other. */
  private async agreed() {
    const live = this.nodes.filter((node) => !this.dead.has(node))
    const roles = await Promise.all(
      live.map(async (node) => {
        const role = this.masters.includes(node) ? 'master' : 'slave'
        return new RegExp(`^${await idOf(node)} \\S+ (myself,)?${role} `, 'm')
      }),
    )
    for (const node of live) {
      const agrees = async () => {
        const view = await redisCli(node, 'CLUSTER', 'NODES')
        if (!roles.every((role) => role.test(view))) return false
        return (await redisCli(node, 'CLUSTER', 'INFO')).includes('cluster_state:ok')
      }
      await patiently(agrees, 'the nodes to agree')
    }
  }
}

/** Fails if another connection took one of the ports first. */
async function startNode(extra: () => Promise<string[]>) {
  // The default bus port lies 10 000 higher, which may be taken or out of range.
  const bus = await freePort()
  const node = new RedisServer(await freePort(), [
    ...SETTINGS,
    '--cluster-port',
    `${bus}`,
    ...(await extra()),
  ])
  try {
    return { node: await node.start(), bus }
  } catch (error) {
    await node.stop()
    throw error
  }
}

async function isMaster(node: RedisServer) {
  return (await redisCli(node, 'ROLE')).startsWith('master')
}
