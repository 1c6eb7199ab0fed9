import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { eventually, freePort, startRedis, type RedisServer } from './servers.js'

const SLOT_RANGES = [
  [0, 5460],
  [5461, 10922],
  [10923, 16383],
]

/** Runs one command on a server of the test's own, over a connection that nothing else uses. */
export async function redisCli({ port }: { port: number }, ...command: (string | number)[]) {
  const args = ['-h', '127.0.0.1', '-p', port, '-e', ...command].map(String)
  const { stdout } = await promisify(execFile)('redis-cli', args, { maxBuffer: 2 ** 26 })
  return stdout.trim()
}

export type RedisCluster = Awaited<ReturnType<typeof startCluster>>

/** Three masters on loopback. Redis holds a new master back for 2 s, so start it once for a suite. */
export async function startCluster() {
  const nodes: RedisServer[] = []
  const stop = async () => void (await Promise.all(nodes.map((node) => node.stop())))
  try {
    for (const [index, range] of SLOT_RANGES.entries()) {
      // The default bus port lies 10 000 higher, which may be taken or out of range.
      const bus = await freePort()
      const node = await startRedis(['--cluster-enabled', 'yes', '--cluster-port', `${bus}`])
      nodes.push(node)
      await redisCli(node, 'CLUSTER', 'SET-CONFIG-EPOCH', index + 1)
      await redisCli(node, 'CLUSTER', 'ADDSLOTSRANGE', ...range)
      for (const earlier of nodes.slice(0, -1)) {
        await redisCli(earlier, 'CLUSTER', 'MEET', '127.0.0.1', node.port, bus)
      }
    }
    for (const node of nodes) {
      const isWhole = async () => (await redisCli(node, 'CLUSTER', 'INFO')).includes('cluster_state:ok')
      await eventually(isWhole, 'the cluster to form')
    }
  } catch (error) {
    await stop()
    throw error
  }
  /** `options` suits `createCluster` and `new KeyvRedis`. */
  return { nodes, options: { rootNodes: nodes.map(({ url }) => ({ url })) }, stop }
}
