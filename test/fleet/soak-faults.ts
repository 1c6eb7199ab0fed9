// What the soak does to Redis in each of its modes.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { homeOf } from '../support/clients.js'
import { redisCli } from '../support/cluster.js'
import type { ReplicatedCluster } from '../support/replicas.js'
import { reshard } from '../support/resharding.js'
import type { RedisServer } from '../support/servers.js'
import type { WatchedPair } from '../support/watched-pair.js'
import type { Dice } from './soak-tools.js'

export type Faults = Record<string, (roll: Dice, length: number) => Promise<unknown>>

const PREFIX = 'glasscache'
/** So many slots go in one resharding. No master loses its last. */
const SLOTS_AT_ONCE = 60

export function outages(nodes: RedisServer[], scale: number): Faults {
  // Half of a Cluster's faults strike one node, and half all.
  const strike =
    (fault: (node: RedisServer, length: number) => Promise<unknown>) => (roll: Dice, length: number) => {
      const struck = roll.fraction() < 0.5 ? [roll.pick(nodes)] : nodes
      return Promise.all(struck.map((node) => fault(node, length)))
    }
  const restart = async (node: RedisServer, length: number) => {
    await node.kill()
    await pause(length)
    await node.start()
  }
  return {
    freeze: strike(async (node, length) => {
      node.freeze()
      await pause(length)
      node.thaw()
    }),
    kill: strike(async (node, length) => {
      rmSync(join(node.folder, 'dump.rdb'), { force: true })
      await restart(node, length)
    }),
    // It comes back with entries that were invalidated after the snapshot.
    rollback: strike(async (node, length) => {
      await redisCli(node, 'SAVE')
      await pause(500 * scale)
      await restart(node, length)
    }),
    flush: strike((node) => redisCli(node, 'FLUSHALL')),
    disconnect: strike((node) => redisCli(node, 'CLIENT', 'KILL', 'TYPE', 'normal')),
  }
}

/** The master that has the coordinator's keys, or else one of those that do not. */
async function pickMaster(masters: RedisServer[], hasCoordinator: boolean, roll: Dice) {
  const home = await homeOf({ masters, ports: [], stop: async () => {} }, `{${PREFIX}}:state`)
  return hasCoordinator ? home : roll.pick(masters.filter((master) => master !== home))
}

export function failovers(cluster: ReplicatedCluster): Faults {
  const planned = (hasCoordinator: boolean) => async (roll: Dice) => {
    await cluster.replicated()
    await cluster.failOver(await pickMaster(cluster.masters, hasCoordinator, roll))
  }
  const byKill = (hasCoordinator: boolean) => async (roll: Dice, length: number) => {
    await cluster.replicated()
    const master = await pickMaster(cluster.masters, hasCoordinator, roll)
    await cluster.kill(master)
    await pause(length)
    await cluster.revive(master)
  }
  return {
    'planned failover': planned(false),
    "planned failover of the coordinator's master": planned(true),
    'failover by a kill': byKill(false),
    "failover by a kill of the coordinator's master": byKill(true),
  }
}

export function sentinelFailovers(pair: WatchedPair): Faults {
  return {
    async 'planned failover'() {
      await pair.replicated()
      await pair.failOver()
      await pair.demoted()
    },
    async 'failover by a kill'(_, length) {
      await pair.replicated()
      await pair.killMaster()
      await pause(length)
      await pair.replica.start()
      await pair.demoted()
    },
  }
}

export function reshardings(masters: RedisServer[]): Faults {
  const move = (hasCoordinator: boolean) => async (roll: Dice, linger: number) => {
    const from = await pickMaster(masters, hasCoordinator, roll)
    const to = roll.pick(masters.filter((master) => master !== from))
    await reshard({ from, to, masters, most: SLOTS_AT_ONCE, hashTags: [PREFIX], linger })
  }
  return { resharding: move(false), "resharding with the coordinator's slot": move(true) }
}
