// A process on one build of the library. The test tells it what to call, and answers its loads.
// It must import nothing that imports `glasscache`, which here always means the working tree.
import KeyvRedis from '@keyv/redis'
import Keyv from 'keyv'
import { Heard, invoke, until } from '../fleet/parts.js'
import { talkTo } from '../fleet/talk.js'
import { showGraph } from '../support/values.js'
import { FRONTS } from './fronts.js'
import { CLASSES, CODEC, CONVERTER, SAMPLES, showSample } from './samples.js'

const entryPoints: Record<string, string> = JSON.parse(process.argv[2])
const locate = (name: string) => import.meta.resolve(entryPoints[name] ?? name)
const loading = Promise.all(
  ['glasscache', 'glasscache/redis', 'glasscache/shared-memory'].map((name) => import(locate(name))),
)

const caches = new Map<number, { cache: any; heard: Heard; group?: any }>()
const cacheOf = (id: number) => caches.get(id)!.cache
let library: any, redisCoordinator: any, redis: Keyv | undefined, store: any, coordinator: any

/** The options that all caches and groups have. */
const settings = (heard: Heard) => ({
  ttl: '1h',
  remoteCache: store,
  remoteTimeout: '1m',
  coordinator,
  observers: [heard.observe],
})

// What a cache holds before the coordinator's first contact is dropped.
async function firstContact() {
  const probe = library.createCache({ subject: 'probe', remoteCache: store, coordinator })
  await until(() => probe.delete(0), 'the first contact')
  await probe.channel.close()
}

// A lease outlasts the test, so a waiter goes on only if the other process hands over.
const newCoordinator = (options = {}) => redisCoordinator(redis, { lease: '1h', ...options })

/** Calls a member of the cache, or with `group.` in front, of its group. */
function call(id: number, path: string, ...args: unknown[]) {
  const { cache, group } = caches.get(id)!
  return invoke(path.startsWith('group.') ? { group } : cache, path, ...args)
}

const parent = talkTo(process, {
  locate,

  /** The tier is shared memory if there is a `path`, and else Redis. */
  async connect({ url, path, isCoordinated }: any) {
    const [main, ofRedis, { sharedMemoryStore }] = await loading
    library = main
    redisCoordinator = ofRedis.redisCoordinator
    redis = url && new Keyv(new KeyvRedis(url))
    store = path ? sharedMemoryStore({ path, max: 10_000 }) : redis
    coordinator = isCoordinated ? newCoordinator() : undefined
    await firstContact()
  },

  /** Gives the caches from here on a coordinator with these options. */
  async join(options: object) {
    coordinator = newCoordinator(options)
    await firstContact()
  },
  leave: () => coordinator?.close(),

  async disconnect() {
    await coordinator?.close()
    for (const each of new Set([store, redis])) await each?.disconnect()
    store = redis = coordinator = undefined
  },

  /** An entry has the tag `row:<id>`, unless `isTagged` is false. */
  open(id: number, given: any) {
    const {
      front = 'cacheProxy',
      isTagged = true,
      hasCodec,
      hasConverter,
      scope,
      groupName,
      ...options
    } = given
    const heard = new Heard()
    const group = groupName && library.cacheGroup({ name: groupName, ...settings(heard) })
    const cache = FRONTS[front].open(library, async (key) => parent('load', showGraph(key)), {
      ...settings(heard),
      classes: hasConverter ? [...CLASSES, CONVERTER] : CLASSES,
      tags: isTagged ? (_: unknown, [key]: unknown[]) => [`row:${key}`] : undefined,
      codec: hasCodec && CODEC,
      scope: scope && (() => scope),
      ...(group && { group }),
      ...options,
    })
    caches.set(id, { cache, heard, group })
  },

  /**
   * A cache in the group of `inner`. Its load reads its key there, or each of a list of keys, and then asks the
   * backend too. It gives "<its own> of <the first inner one>", and adds the tag `page:<key>`.
   */
  openOuter(id: number, inner: number, subject: string) {
    const { cache: read, group } = caches.get(inner)!
    const heard = new Heard()
    async function load(key: unknown) {
      const keys = [key].flat()
      const [first] = await Promise.all(keys.map((one) => read(one)))
      group.tag(`page:${keys[0]}`)
      return `${await parent('load', subject)} of ${first}`
    }
    const cache = library.cacheFunction(load, { group, subject, observers: [heard.observe] })
    caches.set(id, { cache, heard, group })
  },

  /** A group with no cache. */
  openGroup(id: number, name: string) {
    const heard = new Heard()
    caches.set(id, { cache: undefined, heard, group: library.cacheGroup({ name, ...settings(heard) }) })
  },

  /** Closes every cache, and gives the errors that they reported. */
  async closeAll() {
    const opened = [...caches.values()]
    caches.clear()
    await Promise.all(opened.map(({ cache, group }) => (group ?? cache.channel).close()))
    return opened.flatMap(({ heard }) => heard.errors())
  },

  get: (id: number, key: unknown) => cacheOf(id)(key),
  call,
  flush: (id: number) => call(id, caches.get(id)!.group ? 'group.flush' : 'channel.flush'),
  /** Makes the call in a transaction, whose commit is a load of the backend. */
  transaction: (id: number, path: string, ...args: unknown[]) =>
    call(id, 'group.transaction', async () => {
      await call(id, path, ...args)
      await parent('load', 'commit')
    }),
  heard: (id: number, what: 'claims' | 'notices') => caches.get(id)!.heard[what](),
  store: (member: string, ...args: unknown[]) => store[member](...args),
  redis: async (...words: string[]) => (await redis!.store.getClient()).sendCommand(words),

  /** Stores each sample under its index, and shows them. */
  async setValues(id: number, name: string) {
    const samples = SAMPLES[name]()
    await Promise.all(samples.map((value, index) => cacheOf(id).set([index], value)))
    return samples.map((value) => showSample(value, name))
  },
  getValues: (id: number, name: string) =>
    Promise.all(SAMPLES[name]().map(async (_, index) => showSample(await cacheOf(id)(index), name))),
  getByKeys: (id: number, name: string) => Promise.all(SAMPLES[name]().map((key) => cacheOf(id)(key))),
})
process.on('disconnect', () => process.exit())
