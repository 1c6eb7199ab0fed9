type Load = (id: unknown) => Promise<unknown>

interface Front {
  /** The name of its method in keys and selectors. */
  method: string
  /** The invalidations that it does not have. */
  lacks: string[]
  /** Gives the cache as a cached function of one key, with a `channel`. */
  open(library: any, load: Load, options: any): any
}

/** The four ways to make a cache. The library is an argument, as each process has a different one. */
export const FRONTS: Record<string, Front> = {
  cacheProxy: {
    method: 'find',
    lacks: [],
    open({ cacheProxy }, load, { tags, ...options }) {
      const methods = { find: { tags }, save: { invalidates: (id: unknown) => [`row:${id}`] } }
      const proxy = cacheProxy({ find: load, save: async () => true }, { ...options, methods })
      const { delete: remove, expire, set, refresh, peek } = proxy.find
      const members = { delete: remove, expire, set, refresh, peek, save: proxy.save, channel: proxy.channel }
      return Object.assign((id: unknown) => proxy.find(id), members)
    },
  },
  cacheFunction: {
    method: 'call',
    lacks: ['save'],
    open: ({ cacheFunction }, load, options) => cacheFunction(load, options),
  },
  cacheBatch: {
    method: 'load',
    lacks: ['save'],
    open({ cacheBatch }, load, options) {
      const pairOf = async (id: unknown) => [id, await load(id)] as const
      return cacheBatch(async (ids: unknown[]) => new Map(await Promise.all(ids.map(pairOf))), options)
    },
  },
  createCache: {
    method: 'get',
    lacks: ['save', 'expire', 'refresh'],
    open({ createCache }, load, options) {
      const cache = createCache(options)
      return Object.assign((id: unknown) => cache.getOrLoad(id, load), {
        delete: (id: unknown) => cache.delete(id),
        set: ([id]: unknown[], value: unknown, own?: object) => cache.set(id, value, own),
        peek: (id: unknown) => cache.getEntry(id),
        channel: cache.channel,
      })
    },
  },
}
