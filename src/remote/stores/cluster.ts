// Where a key lies in a Redis Cluster: https://redis.io/docs/latest/operate/oss_and_stack/reference/cluster-spec/
import { outsideRequests } from '../../runtime/timers.js'

const SLOTS = 16_384

/** CRC-16/XMODEM of each byte. */
const CRC = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8
  for (let bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? (crc << 1) ^ 0x1021 : crc << 1
  return crc
})

function slotOf(key: string): number {
  const open = key.indexOf('{')
  const close = open < 0 ? -1 : key.indexOf('}', open)
  let crc = 0
  for (const byte of Buffer.from(close > open + 1 ? key.slice(open + 1, close) : key)) {
    crc = ((crc << 8) & 0xffff) ^ CRC[(crc >> 8) ^ byte]
  }
  return crc % SLOTS
}

/** The places of the keys, in one group for each slot. */
export function bySlot(keys: string[]): number[][] {
  const groups = new Map<number, number[]>()
  keys.forEach((key, place) => {
    const slot = slotOf(key)
    const group = groups.get(slot)
    if (group) group.push(place)
    else groups.set(slot, [place])
  })
  return [...groups.values()]
}

// node-redis asks for a Cluster's slots again only when a server redirects it, and ioredis also when a connection
// closes. A dead or frozen master redirects nothing, so they could wait for it long after a replica took its place.

const LEAST_PAUSE = 500

interface NodeClient {
  isReady: boolean
  clusterSlots(): Promise<{ from: number; to: number; master: { id: string } }[]>
}

interface ClusterNode {
  id: string
  client?: NodeClient
}

interface IoredisCluster {
  status: string
  refreshSlotsCache?(): void
}

interface Cluster {
  isOpen: boolean
  masters: ClusterNode[]
  slots: ({ master: ClusterNode } | undefined)[]
  nodeClient(node: ClusterNode): NodeClient | Promise<NodeClient>
  /** Not public, but the same in versions 5 and 6. */
  _slots?: { rediscover?(startWith: NodeClient): Promise<void> }
}

const checkedAt = new WeakMap<object, number>()

/** Has the client read the slots again, in the background. */
export function checkClusterMap(client: object): void {
  const now = performance.now()
  if (Math.abs(now - (checkedAt.get(client) ?? -Infinity)) < LEAST_PAUSE) return
  checkedAt.set(client, now)
  const ioredis = client as IoredisCluster
  if (ioredis.refreshSlotsCache) {
    if (ioredis.status === 'ready') outsideRequests(() => ioredis.refreshSlotsCache!())
    return
  }
  // What goes wrong here has been reported already, by the operation that led to it.
  outsideRequests(() => void check(client as Cluster).catch(() => {}))
}

/** node-redis's discovery opens a connection and empties its client-side cache, so it runs only after a change. */
async function check(cluster: Cluster): Promise<void> {
  if (!cluster.isOpen || cluster.masters.length === 0) return
  const rediscover = (node: NodeClient): unknown => cluster.isOpen && cluster._slots?.rediscover?.(node)
  const reachable = cluster.masters.filter(({ client }) => client?.isReady !== false)
  // With nobody left to ask, it goes on to its root nodes.
  if (reachable.length === 0) return void (await rediscover(cluster.masters[0].client!))

  // Starting from a frozen server would hang every later discovery too, so it starts from one that has answered.
  const { node, ranges } = await Promise.any(
    reachable.map(async (master) => {
      const node = await cluster.nodeClient(master)
      return { node, ranges: await node.clusterSlots() }
    }),
  )
  const hasMoved = ranges.some(({ from, to, master }) =>
    cluster.slots.slice(from, to + 1).some((shard) => shard?.master.id !== String(master.id)),
  )
  if (hasMoved) await rediscover(node)
}
