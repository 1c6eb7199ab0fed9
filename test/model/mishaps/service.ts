// A cache with one slot and no deadline, so that a call which is lost, or keeps its slot, shows.
import { cacheBatch, cacheFunction, cacheGroup, cacheProxy, createCache, RemoteCache } from 'glasscache'
import { SimulatedCoordinator } from '../coordinator/coordinator.js'
import { Server } from '../coordinator/server.js'
import type { Sites } from './sites.js'
import type { World } from './world.js'

export class Row {
  constructor(readonly id: number) {}
}

/** Each gives the function to call, with its members and its channel. */
const FRONTS: Record<string, (load, options, write, sites: Sites) => any> = {
  function: (load, options) => cacheFunction(load, options),
  proxy(get, { key, tags, ...options }, write) {
    const methods = { get: { key, tags }, write }
    const proxy: any = cacheProxy({ get, write: async () => {} }, { ...options, methods })
    return { members: proxy.get, channel: proxy.channel, write: proxy.write }
  },
  batch: (load, options, _write, sites) =>
    cacheBatch((ids) => {
      // Only here can a hostile `then` reach the cache, as no promise has looked at it.
      const toMap = (values) => new Map(ids.map((id, i) => [id, sites.value('result', values[i])]))
      const loads = ids.map((id) => {
        const loading = Promise.resolve(load(id))
        // If a later key throws, nobody waits for this one.
        loading.catch(() => {})
        return loading
      })
      return Promise.all(loads).then(toMap)
    }, options),
  keyValue(load, { key: _, ...options }) {
    const cache = createCache<any, any>(options)
    const get = (id) => cache.getOrLoad(id, load)
    const members = { delete: (id) => cache.delete(id), set: ([id], value) => cache.set(id, value) }
    return Object.assign(get, members, { channel: cache.channel })
  },
}

export class Service {
  /** The cached function. */
  readonly get: any
  readonly write: (() => Promise<unknown>) | undefined
  readonly channel: any
  /** Another cache, whose loads call the first. */
  readonly outer: any
  readonly coordinator: SimulatedCoordinator | undefined
  private readonly group: any

  constructor(private readonly world: World) {
    const { schedule, sites } = world
    this.coordinator =
      schedule.setting === 'fleet' ? new SimulatedCoordinator(new Server(), { lease: 60_000 }) : undefined
    this.group = schedule.isGrouped ? cacheGroup({ name: 'model', otel: false }) : undefined
    const shared = {
      group: this.group,
      concurrency: 1,
      timeout: Infinity,
      statsInterval: Infinity,
      otel: false,
    }

    const load = sites.at('load', async (id) => {
      await world.pause('the load ends')
      return sites.value('result', new Row(id))
    })
    const write = {
      invalidates: sites.at('invalidates', () => ['x']),
      invalidatesResult: sites.at('invalidatesResult', () => []),
    }
    const front = FRONTS[schedule.front](load, { ...shared, ...this.options() }, write, sites)
    this.get = front.members ?? front
    this.write = front.write
    this.channel = front.channel
    for (const event of ['error', 'removed', 'expired']) this.channel.on(event, sites.at('listener'))
    this.outer = cacheFunction(async (id) => this.get(id), { ...shared, ttl: 100 })
  }

  /** Resolves to `depth`, by a cached function that calls itself so often. */
  descend(depth: number) {
    const options = { group: this.group, otel: false, timeout: Infinity }
    const count: any = cacheFunction(async (left: number) => left && 1 + (await count(left - 1)), options)
    return count(depth)
  }

  async close() {
    await Promise.all([this.channel.close(), this.outer.channel.close(), this.group?.close()])
    await this.coordinator?.close()
  }

  private options() {
    const { schedule, sites } = this.world
    const encode = sites.at('encode', ({ id }) => id)
    const decode = sites.at('decode', (id) => new Row(id))
    const optional = {
      key: { key: sites.at('key', (id) => id) },
      scope: { scope: sites.at('scope', () => 'tenant') },
      sizeOf: { sizeOf: sites.at('sizeOf', () => 1) },
      background: { background: sites.at('background', (run) => run()) },
      waitUntil: { waitUntil: sites.at('waitUntil') },
      codec: { codec: { encode: (value) => `${encode(value)}`, decode: (text) => decode(Number(text)) } },
    }
    const given = {
      subject: 'model',
      ttl: sites.at('ttl', () => 100),
      tags: sites.at('tags', () => ['x']),
      storeIf: sites.at('storeIf', () => true),
      fallbackIf: sites.at('fallbackIf', () => true),
      observers: [sites.at('observer')],
      classes: [{ name: 'Row', class: Row, encode, decode }],
      localMaxBytes: 1_000_000,
      remoteCache: schedule.setting === 'memory' ? [] : this.store(),
      coordinator: this.coordinator,
      remoteTimeout: 50,
    }
    return Object.assign(given, schedule.options, ...schedule.callbacks.map((name) => optional[name]))
  }

  private store() {
    const { world } = this
    const data = new Map()
    const operation = (name: string, apply) =>
      world.sites.at(`store.${name}`, (...args) =>
        world.pause(`the store answers a ${name}`).then(() => apply(...args)),
      )
    return Object.assign(new (RemoteCache as any)(), {
      get: operation('get', (key) => data.get(key)),
      set: operation('set', (key, value) => void data.set(key, value)),
      delete: operation('delete', (key) => void data.delete(key)),
    })
  }
}
