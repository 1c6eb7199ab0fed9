// A process on one build of the library. The test tells it what to call, and answers its loads.
// It must import nothing that imports `glasscache`, which here always means the working tree.
import KeyvRedis from '@keyv/redis'
import Keyv from 'keyv'
import { Heard, invoke, until } from '../fleet/parts.js'
import { talkTo } from '../fleet/talk.js'
import { showGraph } from '../support/values.js'
import { FRONTS } from './fronts.js'
import { CLASSES, CODEC, SAMPLES } from './samples.js'

const entryPoints: Record<string, string> = JSON.parse(process.argv[2])
const locate = (name: string) => import.meta.resolve(entryPoints[name] ?? name)
const loading = Promise.all(
  ['glasscache', 'glasscache/redis', 'glasscache/shared-memory'].map((name) => import(locate(name))),
)

const caches = new Map<number, { cache: any; heard: Heard }>()
const cacheOf = (id: number) => caches.get(id)!.cache
let library: any, redis: Keyv | undefined, store: any, coordinator: any

const parent = talkTo(process, {
  locate,

  /** The tier is shared memory if there is a `path`, and else Redis. */
  async connect({ url, path, isCoordinated }: any) {
    const [main, { redisCoordinator }, { sharedMemoryStore }] = await loading
    library = main
    redis = url && new Keyv(new KeyvRedis(url))
    store = path ? sharedMemoryStore({ path, max: 10_000 }) : redis
    // A lease outlasts the test, so a waiter goes on only if the other process hands over.
    coordinator = isCoordinated ? redisCoordinator(redis, { lease: '1h' }) : undefined
    // What a cache holds before the coordinator's first contact is dropped.
    const probe = library.createCache({ subject: 'probe', remoteCache: store, coordinator })
    await until(() => probe.delete(0), 'the first contact')
    await probe.channel.close()
  },

  async disconnect() {
    await coordinator?.close()
    for (const each of new Set([store, redis])) await each?.disconnect()
    store = redis = coordinator = undefined
  },

  /** An entry has the tag `row:<id>`, unless `isTagged` is false. */
  open(id: number, { front = 'cacheProxy', isTagged = true, hasCodec, scope, groupName, ...options }: any) {
    const heard = new Heard()
    const cache = FRONTS[front].open(library, async (key) => parent('load', showGraph(key)), {
      ttl: '1h',
      remoteCache: store,
      remoteTimeout: '1m',
      coordinator,
      classes: CLASSES,
      observers: [heard.observe],
      tags: isTagged ? (_: unknown, [key]: unknown[]) => [`row:${key}`] : undefined,
      codec: hasCodec && CODEC,
      scope: scope && (() => scope),
      ...(groupName && { group: library.cacheGroup({ name: groupName }) }),
      ...options,
    })
    caches.set(id, { cache, heard })
  },

  /** Closes every cache, and gives the errors that they reported. */
  async closeAll() {
    const opened = [...caches.values()]
    caches.clear()
    await Promise.all(opened.map(({ cache }) => cache.channel.close()))
    return opened.flatMap(({ heard }) => heard.errors())
  },

  get: (id: number, key: unknown) => cacheOf(id)(key),
  call: (id: number, path: string, ...args: unknown[]) => invoke(cacheOf(id), path, ...args),
  heard: (id: number, what: 'claims' | 'notices') => caches.get(id)!.heard[what](),
  store: (member: string, ...args: unknown[]) => store[member](...args),

  /** Stores each sample under its index, and shows them. */
  async setValues(id: number, name: string) {
    const samples = SAMPLES[name]()
    await Promise.all(samples.map((value, index) => cacheOf(id).set([index], value)))
    return samples.map(showGraph)
  },
  getValues: (id: number, name: string) =>
    Promise.all(SAMPLES[name]().map(async (_, index) => showGraph(await cacheOf(id)(index)))),
  getByKeys: (id: number) => Promise.all(SAMPLES.keys().map((key) => cacheOf(id)(key))),
})
process.on('disconnect', () => process.exit())
