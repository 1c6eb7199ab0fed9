// One process: a group, with a cache for each node of the schedule's graph.
import { cacheBatch, cacheFunction, cacheGroup, cacheProxy, createCache } from 'glasscache'
import { SimulatedCoordinator } from '../coordinator/coordinator.js'
import { rowOf, type Seen } from './database.js'
import { Pauses } from './pauses.js'
import { IDS } from './schedules.js'
import type { World } from './world.js'

/** The versions of the rows, as an outer load has read them. */
type Rows = Record<string, Seen['version']>
/** The rows are no part of the key. */
type Argument = number | { id: number; rows: Rows }
type Load = (argument: Argument) => Promise<Seen[]>

const idIn = (argument: Argument) => (typeof argument === 'number' ? argument : argument.id)
const rowsIn = (argument: Argument) => (typeof argument === 'number' ? undefined : argument.rows)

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
  proxy(get, { tags, key, ...options }) {
    const methods = { get: { tags, key }, write: { invalidates: (id) => tags(undefined, [id]) } }
    const proxy: any = cacheProxy({ get, write: async () => {} }, { ...options, methods })
    return { get: proxy.get, members: proxy.get, channel: proxy.channel, write: tags && proxy.write }
  },
  batch(load, options) {
    const pair = async (it: Argument) => [it, await load(it)] as const
    const cached = cacheBatch(async (all: Argument[]) => new Map(await Promise.all(all.map(pair))), options)
    return { get: cached as Load, members: cached, channel: cached.channel }
  },
  keyValue(load, { key: _, ...options }) {
    const cache = createCache<number, Seen[]>(options)
    const members = { delete: (id) => cache.delete(id), set: ([id], value) => cache.set(id, value) }
    return { get: (it) => cache.getOrLoad(idIn(it), () => load(it)), members, channel: cache.channel }
  },
}

/** Of a strict fleet. It is shorter than the longest step in time, so that memberships end. */
const MAX_LAG = 100

export class Service {
  readonly group: any
  readonly openBreakers = new Set<string>()
  readonly nodes: Node[] = []
  readonly pauses: Pauses
  /** How many invalidations its caches have told of, other than refreshes. */
  private told = 0
  /** What it had been told and had heard when `storeIf` refused a value. */
  private readonly refusals = new WeakMap<object, string>()
  /** A cache that no other process has. */
  readonly own: any
  readonly coordinator: SimulatedCoordinator | undefined

  constructor(
    private readonly world: World,
    readonly name: string,
  ) {
    const { schedule, server, store } = world
    const network = (line: string, arrive: () => void) => world.after('network', `${name} ${line}`, arrive)
    const strict = world.schedule.setting === 'strict' && { strict: true, maxLag: MAX_LAG }
    const watcher = (this.pauses = new Pauses(world))
    this.coordinator =
      server && new SimulatedCoordinator(server, { lease: 10_000, network, watcher, ...strict })
    this.group = cacheGroup({
      name: 'model',
      remoteCache: store,
      coordinator: this.coordinator,
      fallback: schedule.fallback,
      ...(schedule.backoff && { backoff: schedule.backoff }),
      ttl: schedule.ttl,
      randomTtl: false,
      // A nested call that needed a slot would never get one.
      concurrency: 1,
      timeout: Infinity,
      remoteTimeout: 50,
      statsInterval: Infinity,
      otel: false,
      observers: [this.observe.bind(this)],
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
    const before = this.news()
    const value = await members.refresh(id)
    if (members.peek(id)?.value !== value && this.refusals.get(value) !== before)
      throw new Error('not stored')
    return false
  }

  private news() {
    return `${this.told} ${this.heard}`
  }

  private observe({ type, subject, tier, open, reason }) {
    if (type === 'breaker') this.openBreakers[open ? 'add' : 'delete'](`${subject} ${tier}`)
    if (type === 'invalidation' && reason !== 'refresh') this.told++
    if (type === 'shed') this.world.shed++
  }

  private addLeaf({ kind, ttl }, leaf: number) {
    const { world } = this
    const isTagged = kind === 'proxy' || kind === 'batch'
    const tags = isTagged ? (_, [it]) => [rowOf(leaf, idIn(it))] : undefined
    const storeIf = (value: Seen[]) => {
      if (!world.database.refused.has(value[0].row)) return true
      this.refusals.set(value, this.news())
      return false
    }
    this.add(
      kind === 'hooked' ? 'function' : kind,
      { ttl, storeIf, ...(tags && { tags }) },
      async (argument) => {
        const row = rowOf(leaf, idIn(argument))
        if (kind === 'hooked') this.group.tag(row)
        const version = rowsIn(argument)?.[row] ?? world.database.read(row)
        world.log(`${this.name} reads ${row} at ${version}`)
        await world.pause('backend', `${this.name} has read ${row}`)
        // The other keys of its batch may take longer, and the ttl counts from the end.
        return [{ row, version, freshUntil: kind === 'batch' ? Number.MAX_VALUE : Date.now() + ttl }]
      },
    )
  }

  private addParent({ kind, children, isParallel, catches, isRecursive, rows: use }) {
    const { world } = this
    const place = this.nodes.length
    const title = `${this.name} node${place}`
    const calls = children.map(({ back, shift }) => {
      const child = this.node(back)
      const caught = (): Seen[] => [{ row: 'none', version: 'error', freshUntil: Number.MAX_VALUE }]
      return (own: number, rows?: Rows) => {
        const id = (own + shift) % IDS
        // Work that outlives a transaction is cached as usual, so it must not pass on what it read inside.
        const argument = rows && !world.database.isOutlived ? { id, rows } : id
        return child.get(argument).catch(catches ? caught : undefined)
      }
    })
    // In a batch, id 1 would wait for its own real call.
    if (isRecursive && kind !== 'batch') calls.push(async (id) => (id > 0 ? this.nodes[place].get(0) : []))
    this.add(kind, {}, async (argument) => {
      const id = idIn(argument)
      world.log(`${title} loads ${id}`)
      let rows = rowsIn(argument)
      if (use) rows ??= await this.list(title)
      if (use === 'primes' || use === 'refreshes') {
        this.prime(rows!, id, use)
        rows = undefined
      }
      const parts: Seen[][] = isParallel ? await Promise.all(calls.map((call) => call(id, rows))) : []
      if (!isParallel) for (const call of calls) parts.push(await call(id, rows))
      await world.pause('parents', `${title} has made ${id}`)
      return parts.flat()
    })
  }

  /** Reads every row past the caches, as a query for a list does. */
  private async list(title: string) {
    const { world } = this
    const rows: Rows = {}
    for (let leaf = 0; leaf < world.schedule.leaves.length; leaf++)
      for (let id = 0; id < IDS; id++) rows[rowOf(leaf, id)] = world.database.read(rowOf(leaf, id))
    world.log(`${title} lists ${JSON.stringify(rows)}`)
    world.lists++
    await world.later(`${title} has its list`)
    return rows
  }

  /** Each `set` or `refresh` is an invalidation too, so there are none while the end looks for needless loads. */
  private prime(rows: Rows, id: number, use: string) {
    const { world } = this
    if (world.isEnding || world.database.isOutlived) return
    world.schedule.leaves.forEach(({ kind }, leaf: number) => {
      const row = rowOf(leaf, id)
      if (kind === 'hooked') return
      const { members } = this.nodes[leaf]
      world.log(`${this.name} ${use} ${row} at ${rows[row]}`)
      world.changes++
      const priming =
        use === 'refreshes' && members.refresh
          ? members.refresh({ id, rows })
          : members.set([id], [{ row, version: rows[row], freshUntil: Number.MAX_VALUE }])
      // In a batch, a refresh fails with the other keys.
      world.track(priming).catch(({ message }) => message === 'backend down' || world.oracle.fail(message))
    })
  }

  private add(kind: string, options: object, load: Load) {
    const { world, group } = this
    const subject = `node${this.nodes.length}`
    // A batch fails with its first key, which may be long before the others do.
    const failsTogether = kind === 'batch' && this.nodes.length >= world.schedule.leaves.length
    const counted: Load = (argument) => {
      const failed = this.pauses.loads(`${this.name} ${subject}(${idIn(argument)})`)
      const loading = load(argument)
      if (!failsTogether) loading.catch(failed)
      world.loads++
      return world.track(loading)
    }
    const hasKey = world.schedule.parents.some(({ rows }) => rows === 'passes' || rows === 'refreshes')
    const node = FRONTS[kind](counted, { ...options, ...(hasKey && { key: idIn }), group, subject })
    node.channel.on('error', () => {})
    this.nodes.push(node)
  }
}
