// One process: a group, with a cache for each node of the schedule's graph.
import { cacheBatch, cacheFunction, cacheGroup, cacheProxy, createCache } from 'glasscache'
import { SimulatedCoordinator } from '../coordinator/coordinator.js'
import { rowOf, type Seen } from './database.js'
import { IDS } from './schedules.js'
import type { World } from './world.js'

type Load = (id: number) => Promise<Seen[]>

interface Node {
  get: Load
  /** Has `delete`, and all but a key/value cache have `expire`, `set` and `refresh`. */
  members: any
  channel: any
  write?(id: number): Promise<unknown>
}

const FRONTS: Record<string, (load: Load, options: any) => Node> = {
  function(load, options) {
    const cached = cacheFunction(load, options)
    return { get: cached, members: cached, channel: cached.channel }
  },
  proxy(get, { tags, ...options }) {
    const methods = { get: { tags }, write: { invalidates: (id) => tags(undefined, [id]) } }
    const proxy: any = cacheProxy({ get, write: async () => {} }, { ...options, methods })
    return { get: proxy.get, members: proxy.get, channel: proxy.channel, write: tags && proxy.write }
  },
  batch(load, options) {
    const pair = async (id: number) => [id, await load(id)] as const
    const cached = cacheBatch(async (ids: number[]) => new Map(await Promise.all(ids.map(pair))), options)
    return { get: cached as Load, members: cached, channel: cached.channel }
  },
  keyValue(load, options) {
    const cache = createCache<number, Seen[]>(options)
    const members = { delete: (id) => cache.delete(id), set: ([id], value) => cache.set(id, value) }
    return { get: (id) => cache.getOrLoad(id, () => load(id)), members, channel: cache.channel }
  },
}

/** Of a strict fleet. It is shorter than the longest step in time, so that memberships end. */
const MAX_LAG = 100

export class Service {
  readonly group: any
  readonly openBreakers = new Set<string>()
  readonly nodes: Node[] = []
  /** A cache that no other process has. */
  private readonly own: any
  readonly coordinator: SimulatedCoordinator | undefined

  constructor(
    private readonly world: World,
    readonly name: string,
  ) {
    const { schedule, server, store } = world
    const network = (line: string, arrive: () => void) => world.after('network', `${name} ${line}`, arrive)
    const strict = world.schedule.setting === 'strict' && { strict: true, maxLag: MAX_LAG }
    this.coordinator = server && new SimulatedCoordinator(server, { lease: 10_000, network, ...strict })
    this.group = cacheGroup({
      name: 'model',
      remoteCache: store,
      coordinator: this.coordinator,
      fallback: schedule.fallback,
      ttl: 2000,
      randomTtl: false,
      // A nested call that needed a slot would never get one.
      concurrency: 1,
      timeout: Infinity,
      remoteTimeout: 50,
      statsInterval: Infinity,
      otel: false,
      observers: [
        ({ type, subject, tier, open }) =>
          type === 'breaker' && this.openBreakers[open ? 'add' : 'delete'](`${subject} ${tier}`),
      ],
    } as any)
    this.own = createCache({ group: this.group, subject: name })
    schedule.leaves.forEach((leaf, index) => this.addLeaf(leaf, index))
    for (const parent of schedule.parents) this.addParent(parent)
  }

  /** How many invalidations of the fleet it has heard of. */
  get heard() {
    return this.coordinator?.connection.heard?.stamp[1] ?? -1
  }

  /** @param back Counts from the outermost node. */
  node(back: number) {
    return this.nodes.at(-1 - (back % this.nodes.length))!
  }

  /** Invalidates a row in the given way, or else by `delete`. Resolves to whether the fleet has been told. */
  invalidate(leaf: number, id: number, way: string, value: Seen[]): Promise<boolean> {
    const { kind } = this.world.schedule.leaves[leaf]
    const { members, channel, write } = this.nodes[leaf]
    const tags = [rowOf(leaf, id)]
    if (way === 'write' && write) return write(id).then(() => false)
    if (way === 'tag' && kind === 'hooked') return this.group.invalidate({ tags })
    if (way === 'tag' && (kind === 'proxy' || kind === 'batch')) return this.own.channel.invalidate({ tags })
    if (way === 'expire' && members.expire) return members.expire(id)
    // Only a load can find a hook's tags.
    if (way === 'set' && kind !== 'hooked') return members.set([id], value)
    if (way === 'refresh' && members.refresh) return this.refresh(members, id)
    if (way === 'method' && kind === 'proxy') return channel.invalidate({ method: 'get' })
    if (way === 'subject') return channel.invalidate()
    return way === 'group' ? this.group.invalidate() : members.delete(id)
  }

  /** A refresh that was itself overtaken, by `clear` for one, invalidates nothing. */
  private async refresh(members, id: number) {
    const value = await members.refresh(id)
    if (members.peek(id)?.value !== value) throw new Error('not stored')
    return false
  }

  private addLeaf({ kind, ttl }, leaf: number) {
    const { world } = this
    const isTagged = kind === 'proxy' || kind === 'batch'
    const tags = isTagged ? (_, [id]) => [rowOf(leaf, id)] : undefined
    this.add(kind === 'hooked' ? 'function' : kind, { ttl, ...(tags && { tags }) }, async (id) => {
      const row = rowOf(leaf, id)
      if (kind === 'hooked') this.group.tag(row)
      const version = world.database.read(row)
      world.log(`${this.name} reads ${row} at ${version}`)
      await world.pause('backend', `${this.name} has read ${row}`)
      // The other keys of its batch may take longer, and the ttl counts from the end.
      return [{ row, version, freshUntil: kind === 'batch' ? Number.MAX_VALUE : Date.now() + ttl }]
    })
  }

  private addParent({ kind, children, isParallel, catches, isRecursive }) {
    const { world } = this
    const place = this.nodes.length
    const title = `${this.name} node${place}`
    const calls = children.map(({ back, shift }) => {
      const child = this.node(back)
      const caught = (): Seen[] => [{ row: 'none', version: 'error', freshUntil: Number.MAX_VALUE }]
      return (id: number) => child.get((id + shift) % IDS).catch(catches ? caught : undefined)
    })
    // In a batch, id 1 would wait for its own real call.
    if (isRecursive && kind !== 'batch') calls.push(async (id) => (id > 0 ? this.nodes[place].get(0) : []))
    this.add(kind, {}, async (id) => {
      world.log(`${title} loads ${id}`)
      const parts: Seen[][] = isParallel ? await Promise.all(calls.map((call) => call(id))) : []
      if (!isParallel) for (const call of calls) parts.push(await call(id))
      await world.pause('parents', `${title} has made ${id}`)
      return parts.flat()
    })
  }

  private add(kind: string, options: object, load: Load) {
    const counted: Load = (id) => (this.world.loads++, this.world.track(load(id)))
    const node = FRONTS[kind](counted, { ...options, group: this.group, subject: `node${this.nodes.length}` })
    node.channel.on('error', () => {})
    this.nodes.push(node)
  }
}
