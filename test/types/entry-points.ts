// Compiled by types.slow.ts, never run. A line under @ts-expect-error must not compile.
import { createServer, type Server } from 'node:http'
import KeyvRedis, { createClient } from '@keyv/redis'
import { cacheBatch, cacheFunction, cacheGroup, cacheProxy, createCache, type Coordinator } from 'glasscache'
import { inspector } from 'glasscache/inspector'
import { watchPostgres } from 'glasscache/postgres'
import { redisCoordinator } from 'glasscache/redis'
import { sharedMemoryStore, type EvictedEntry } from 'glasscache/shared-memory'
import Keyv from 'keyv'
import pg from 'pg'
import { typeOf } from './type-of.js'

declare const url: string
declare const service: { getName(id: number): Promise<string> }

export function redis() {
  const coordinator = redisCoordinator(url, { lease: '5s', maxLag: 1000 })
  typeOf(coordinator).is<Coordinator>()
  typeOf(coordinator.close()).is<Promise<void>>()
  redisCoordinator(new URL(url))
  redisCoordinator(createClient({ url }))
  redisCoordinator(new Keyv(new KeyvRedis(url)))
  cacheProxy(service, { coordinator })
  // @ts-expect-error a port is not a server
  redisCoordinator(6379)
  // @ts-expect-error an unknown option
  redisCoordinator(url, { leaseTime: 1 })
  // @ts-expect-error not a time
  redisCoordinator(url, { lease: true })
  // @ts-expect-error a URL is not a coordinator
  cacheProxy(service, { coordinator: url })
}

export function postgres() {
  const database = watchPostgres(pg, { connection: process.env.DATABASE_URL, maxLag: '1s', strict: true })
  typeOf(database.sync()).is<Promise<boolean>>()
  database.on('error', (error) => typeOf(error).is<Error>())
  watchPostgres(pg, { connection: { host: 'localhost', port: 5432 } satisfies pg.ClientConfig })
  const group = cacheGroup({ database, unwatched: 'ttl' })
  cacheProxy(service, { group, methods: { getName: { unwatched: 'bypass' } } })
  // @ts-expect-error connection is required
  watchPostgres(pg, {})
  // @ts-expect-error a pool is not a watched database
  cacheGroup({ database: new pg.Pool() })
  // @ts-expect-error only a group takes it
  cacheProxy(service, { database })
  // @ts-expect-error not one of its values
  cacheProxy(service, { group, unwatched: 'store' })
}

export function sharedMemory() {
  const store = sharedMemoryStore({
    path: 'store',
    max: 100,
    onEvict: (evicted) => typeOf(evicted).is<Map<string, EvictedEntry>>(),
  })
  typeOf(store.evict({ olderThan: '1m', max: 5 })).is<Map<string, EvictedEntry>>()
  typeOf(store.get<string>('key')).is<Promise<string | undefined>>()
  cacheProxy(service, { remoteCache: [store, { store, ttl: '1m' }, new Keyv(store)] })
  // @ts-expect-error max is required
  sharedMemoryStore({ path: 'store' })
  // @ts-expect-error path is required
  sharedMemoryStore({ max: 100 })
  // @ts-expect-error an unknown option
  store.evict({ newerThan: '1m' })
}

export function page() {
  const names = cacheProxy(service)
  const batch = cacheBatch(async (ids: number[]) => new Map(ids.map((id) => [id, id])))
  const channels = [
    names.channel,
    cacheFunction(service.getName).channel,
    batch.channel,
    createCache().channel,
  ]
  const handler = inspector(channels, { errorMessages: true })
  createServer(handler)
  typeOf(handler.listen()).is<Promise<Server>>()
  // @ts-expect-error a cache is not its channel
  inspector([names])
  // @ts-expect-error an array is required
  inspector(names.channel)
  // @ts-expect-error it binds to loopback only
  void handler.listen(0, 'localhost')
}
