// Compiled by types.slow.ts, never run. A line under @ts-expect-error must not compile.
import type { EventEmitter } from 'node:events'
import Keyv from 'keyv'
import {
  cacheProxy,
  cacheProxyPlus,
  RemoteCache,
  type Cached,
  type CacheEntry,
  type CacheProxyOptions,
  type CacheProxyOptionsType,
  type Stats,
} from 'glasscache'
import { typeOf } from './type-of.js'

interface User {
  id: number
  name: string
}
declare class Users {
  private db: string
  region: string
  getUser(id: number): Promise<User>
  search(text: string, page?: number): Promise<User[]>
  rename(id: number, name: string): Promise<void>
  echo<T>(value: T): Promise<T>
  format(user: User): string
  optional?(id: number): Promise<User>
}
declare const target: Users

export async function inference() {
  const users = cacheProxy(target, {
    ttl: '1m',
    exclude: ['echo'],
    remoteCache: [new Keyv(), { store: new Keyv(), ttl: '1h' }],
    methods: {
      getUser: {
        key: (id) => typeOf(id).is<number>(),
        ttl: (user, args) => (typeOf(user).is<User>(), typeOf(args).is<[id: number]>(), 5),
        tags: (user, [id]) => [user.name, id.toFixed()],
      },
      rename: { invalidates: (id, name) => [id.toFixed(), name.trim()] },
    },
  })
  typeOf(await users.getUser(1)).is<User>()
  typeOf(await users.echo(new Date())).is<Date>()
  typeOf(users.format({ id: 1, name: '' })).is<string>()
  typeOf(users.region).is<string>()
  typeOf(users.getUser.peek(1)).is<CacheEntry<User> | undefined>()
  typeOf(await users.search.refresh('a', 2)).is<User[]>()
  typeOf(await users.getUser.delete(1)).is<boolean>()
  typeOf(await users.getUser.set([1], { id: 1, name: '' }, { ttl: '5s' })).is<boolean>()
  typeOf(await cacheProxy(target).echo(new Date())).is<Date>()
  typeOf(cacheProxy(target).optional?.peek(1)).is<CacheEntry<User> | undefined>()
  users.channel.on('stats', (stats) => typeOf(stats).is<Stats>())
  users.channel.on('expired', (_key, type) => typeOf(type).is<'expired' | 'fallbackExpired'>())
  users.channel.on('bg.stats', ({ cycleTime }) => typeOf(cycleTime).is<number>())

  // @ts-expect-error wrong argument
  users.getUser('1')
  // @ts-expect-error wrong argument
  users.getUser.delete('1')
  // @ts-expect-error wrong value
  users.getUser.set([1], 'Ann')
  // @ts-expect-error the arguments are an array
  users.getUser.set(1, { id: 1, name: '' })
  // @ts-expect-error synchronous, so not cached
  users.format.peek({ id: 1, name: '' })
  // @ts-expect-error excluded
  users.echo.peek(1)
  // @ts-expect-error no such method
  users.channel.clear('getUsr')
  // @ts-expect-error no such method
  users.channel.invalidate({ method: 'getUsr' })
  // @ts-expect-error mixed selector
  users.channel.invalidate({ method: 'getUser', tags: ['a'] })
  // @ts-expect-error undefined selector
  users.channel.invalidate(undefined)
  // @ts-expect-error wrong listener
  users.channel.on('stats', (stats: string) => stats)

  const asTarget: Users = users
  const named: Cached<Users> = cacheProxy(target)
  const emitter: EventEmitter = users.channel
  return [asTarget, named, emitter]
}

export function mistakes() {
  // @ts-expect-error unknown option
  cacheProxy(target, { tll: 5 })
  // @ts-expect-error unknown option beside a known one
  cacheProxy(target, { ttl: 5, fallbak: true })
  // @ts-expect-error wrong value
  cacheProxy(target, { results: 'copied' })
  // @ts-expect-error wrong value
  cacheProxy(target, { ttl: true })
  // @ts-expect-error no such method
  cacheProxy(target, { exclude: ['getUsr'] })
  // @ts-expect-error a field
  cacheProxy(target, { include: ['region'] })
  // @ts-expect-error no such method
  cacheProxy(target, { methodTtls: { getUsr: 5 } })
  // @ts-expect-error no such method
  cacheProxy(target, { methods: { getUsr: {} } })
  // @ts-expect-error not a per-method option
  cacheProxy(target, { methods: { getUser: { localMax: 5 } } })
  // @ts-expect-error wrong parameter
  cacheProxy(target, { methods: { getUser: { key: (id: string) => id } } })
  // @ts-expect-error tags are strings
  cacheProxy(target, { methods: { getUser: { tags: (user) => [user.id] } } })
  // @ts-expect-error synchronous, so not cached
  cacheProxy(target, { methods: { format: { ttl: 5 } } })
  // @ts-expect-error not an object
  cacheProxy(5)
}

export async function optionsDeclaredApart(maybe?: CacheProxyOptionsType) {
  class Store extends RemoteCache {
    async get(key: string) {
      return JSON.parse(key)
    }
    async set(_key: string, _value: unknown, _ttl: number) {}
  }
  const loose: CacheProxyOptionsType = {
    ttl: '5000',
    concurrency: '10',
    fallbackMax: '100',
    exclude: ['rename'],
    methodTtls: { getUser: '100' },
    remoteCache: new Store(),
  }
  const checked: CacheProxyOptionsType<Users> = {
    exclude: ['rename'],
    methods: { getUser: { tags: (u) => [u.name] } },
  }
  const untyped = { ttl: 5000, exclude: ['rename'], methodTtls: { getUser: 100 } }
  typeOf(await cacheProxyPlus(target, loose).getUser.refresh(1)).is<User>()
  typeOf(await cacheProxy(target, checked).getUser.refresh(1)).is<User>()
  typeOf(await cacheProxy(target, untyped).getUser.refresh(1)).is<User>()
  typeOf(await cacheProxy(target, maybe).getUser.refresh(1)).is<User>()
  typeOf(await cacheProxy(target, { ...loose, ttl: 5 }).getUser.refresh(1)).is<User>()
  cacheProxy(target, { exclude: untyped.exclude, methods: { getUser: { tags: (user) => [user.name] } } })
  // @ts-expect-error no such method
  const wrong: CacheProxyOptions<Users> = { exclude: ['getUsr'] }
  return wrong
}

export async function otherTargets<Service extends object>(service: Service, options: CacheProxyOptionsType) {
  cacheProxy(service, options).channel.stats()
  cacheProxy(service, { ttl: 5 }).channel.stats()
  const single = cacheProxy({ channel: 'email', get: async (id: number) => id }, { ttl: (value) => value })
  typeOf(await single.get(1)).is<number>()
  typeOf(single.channel.size()).is<number>()
  const unknown = cacheProxy(JSON.parse('{}'), { exclude: ['save'], methods: { get: { ttl: 5 } } })
  await unknown.get(1)
}
