// Compiled by types.slow.ts, never run. A line under @ts-expect-error must not compile.
import { cacheBatch, cacheFunction, createCache, type CacheEntry } from 'glasscache'
import { typeOf } from './type-of.js'

interface User {
  id: number
  name: string
}
declare const ada: User
declare function findUser(id: number, locale?: string): Promise<User>
declare function selectUsers(ids: number[]): Promise<Map<number, User>>

export async function functions() {
  const find = cacheFunction(findUser, {
    key: (id) => typeOf(id).is<number>(),
    ttl: (user, [id]) => (user.id === id ? '1m' : 0),
    tags: (user, [, locale]) => [user.name, locale ?? 'en'],
  })
  typeOf(find(1, 'en')).is<Promise<User>>()
  typeOf(find.peek(1)).is<CacheEntry<User> | undefined>()
  typeOf(find.channel.pending()).is<string[]>()
  typeOf(cacheFunction((n: number) => n * 2)(1)).is<Promise<number>>()
  typeOf(cacheFunction(async () => ada, { ttl: (user) => user.id })()).is<Promise<User>>()
  await find.set([1], ada, { ttl: '1s' })
  // @ts-expect-error a wrong argument
  await find('1')
  // @ts-expect-error a wrong argument
  await find.delete('1')
  // @ts-expect-error a wrong value
  await find.set([1], 'ada')
  // @ts-expect-error an option of the proxy
  cacheFunction(findUser, { exclude: [] })
  // @ts-expect-error a callback of other arguments
  cacheFunction(findUser, { key: (id: string) => id })
}

export async function batches() {
  const user = cacheBatch(selectUsers, { maxBatchSize: 100, tags: (row, [id]) => [row.name, id.toFixed()] })
  typeOf(user(1)).is<Promise<User | undefined>>()
  typeOf(user.many(new Set([1]))).is<Promise<(User | undefined)[]>>()
  typeOf(user.refresh(1)).is<Promise<User | undefined>>()
  typeOf(user.channel.pending()).is<number[]>()
  user.channel.on('removed', ({ key }) => typeOf(key).is<number>())

  const inline = cacheBatch(async (ids: number[]) => new Map(ids.map((id) => [id, ada])))
  typeOf(await inline(1)).is<User | undefined>()
  const fromEntries = cacheBatch(async (ids: string[]) => Object.fromEntries(ids.map((id) => [id, ada])))
  typeOf(await fromEntries('a')).is<User | undefined>()
  const byNumber = cacheBatch((_ids: readonly number[]): Record<number, User> => ({}))
  typeOf(await byNumber(1)).is<User | undefined>()
  const byObject = cacheBatch((keys: { id: number }[]) => new Map(keys.map((key) => [key, ada])))
  typeOf(await byObject({ id: 1 })).is<User | undefined>()
  const declared = cacheBatch<number, User>(async (ids) => new Map(ids.map((id) => [id, ada])))
  typeOf(await declared(1)).is<User | undefined>()

  // @ts-expect-error a wrong key
  await user('1')
  // @ts-expect-error a key outside an array
  await user.set(1, ada)
  // @ts-expect-error an array of rows
  cacheBatch(async (_ids: number[]) => [ada])
  // @ts-expect-error a record for object keys
  cacheBatch(async (_keys: { id: number }[]) => ({ a: ada }))
  // @ts-expect-error a Map by keys of another type
  cacheBatch(async (_ids: number[]) => new Map<string, User>())
}

export async function keyValue() {
  const untyped = createCache({ ttl: '1m' })
  typeOf(await untyped.get('a')).is<unknown>()
  typeOf(await untyped.getOrLoad('a', async () => ada, { tags: (user) => [user.name] })).is<User>()
  typeOf(await untyped.getOrLoadMany(['a'], () => ({ a: 1 }))).is<(number | undefined)[]>()

  const users = createCache<User, number>({ tags: (user, [id]) => [user.name, id.toFixed()] })
  typeOf(await users.get(1)).is<User | undefined>()
  typeOf(await users.getEntry(1)).is<CacheEntry<User> | undefined>()
  typeOf(await users.getOrLoad(1, findUser, { refreshAfter: '1s', tags: ['users'] })).is<User>()
  typeOf(await users.getOrLoadMany([1], selectUsers)).is<(User | undefined)[]>()
  users.channel.on('expired', (key) => typeOf(key).is<number>())
  await users.setMany(new Map([[1, ada]]))
  await users.setMany([[1, ada]], { ttl: 5 })

  // A hit may be any value of the cache, however narrow the loader's result.
  const maybe = createCache<User | null>()
  typeOf(await maybe.getOrLoad('a', () => ada)).is<User | null>()
  typeOf(await maybe.getOrLoadMany(['a'], () => ({ a: ada }))).is<(User | null | undefined)[]>()

  // @ts-expect-error a wrong key
  await users.get('1')
  // @ts-expect-error a wrong value
  await users.set(1, 'ada')
  // @ts-expect-error a loader of another value
  await users.getOrLoad(1, () => 'ada')
  // @ts-expect-error no option of a call
  await users.set(1, ada, { fallback: true })
}
