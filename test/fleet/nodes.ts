// Caches in this process that stand for the processes of a fleet: each has a coordinator of its own.
import { expect } from 'chai'
import { cacheProxy } from 'glasscache'
import { redisCoordinator } from 'glasscache/redis'
import { needsBinary, startRedis, type RedisServer } from '../support/servers.js'
import { clientOf, disconnect, keyvOver, redisAdapter } from '../support/stores.js'
import { Backend, Heard, range, TAGGED, until } from './parts.js'
import { startRelay } from './relay.js'

let subjects = 0

export type Nodes = ReturnType<typeof useNodes>

/** In place of a Redis of the suite's own behind Keyv. */
export interface Through {
  /** The server that has the coordinator's keys. */
  home(): RedisServer
  /** The tier, which the coordinators are given too. */
  client(): unknown
  /** What a coordinator is given to reach `home` by another URL. */
  clientFor(url: string): unknown
}

/**
 * One Redis for the enclosing `describe`, and a backend and a subject for each test.
 * Leases and deadlines are long by default, so a test that would have to wait one out fails.
 */
export function useNodes(through?: Through) {
  let keyv: any
  const cleanUps: (() => unknown)[] = []
  const fleet = {
    redis: undefined as unknown as RedisServer,
    store: undefined as any,
    subject: '',
    backend: new Backend(),

    later: (cleanUp: () => unknown) => void cleanUps.push(cleanUp),
    command: async (...words: unknown[]) => (await clientOf(keyv)).sendCommand(words.map(String)),
    leases: (): Promise<string[]> => fleet.command('KEYS', `{glasscache}:lease:${fleet.subject}:*`),
    async holders() {
      const holders = (await fleet.leases()).map((key) => fleet.command('HGET', key, 'holder'))
      return (await Promise.all(holders)).filter(Boolean).length
    },

    coordinator(options: object = {}, redis: any = fleet.store) {
      const given = through && typeof redis === 'string' ? through.clientFor(redis) : redis
      const coordinator = redisCoordinator(given, { lease: '1h', ...options })
      fleet.later(() => coordinator.close())
      return coordinator
    },

    async relay() {
      const relay = await startRelay(fleet.redis.port)
      fleet.later(relay.stop)
      return relay
    },

    /** Makes a cache of any shape from the options that `make` is given. */
    shape(make: (options: any) => any, options: any = {}) {
      const heard = new Heard()
      const coordinator = options.coordinator ?? fleet.coordinator()
      const { subject, store } = fleet
      const shared = { subject, remoteCache: store, remoteTimeout: '1m', observers: [heard.observe] }
      const cache = make({ ...shared, ...options, coordinator })
      fleet.later(() => cache.channel.close())
      return { cache, heard, coordinator, flush: () => cache.channel.flush() }
    },

    /** A proxy whose `get(id)` is tagged `row:<id>`, and whose `list` has no tags. */
    open(options: object = {}) {
      const { backend } = fleet
      const load = async (id: unknown) => backend.load(id)
      return fleet.shape((all) => cacheProxy({ get: load, list: load }, { methods: TAGGED, ...all }), options)
    },

    /** As `open`, once its coordinator is in touch. */
    async join(options: any = {}) {
      const coordinator = options.coordinator ?? fleet.coordinator()
      const probe = fleet.open({ coordinator, subject: 'probe', remoteCache: null })
      expect(await probe.cache.get.delete(0), 'in touch').to.equal(true)
      await probe.cache.channel.close()
      return fleet.open({ ...options, coordinator })
    },

    joinAll: (count: number, options: object = {}) =>
      Promise.all(range(count).map(() => fleet.join(options))),

    /** Starts a call, and waits until Redis has answered its claim. */
    async waiting<T>({ heard }: { heard: Heard }, start: () => T) {
      const claims = heard.claims()
      const result = start()
      await until(() => heard.claims() > claims, 'the claim')
      return { result }
    },
  }

  needsBinary('redis-server')
  before(async () => {
    fleet.redis = through?.home() ?? (await startRedis())
    // One for all tests, as node-redis is slow to build a client from a URL.
    keyv = keyvOver(redisAdapter(fleet.redis.url))
    await clientOf(keyv)
    fleet.store = through?.client() ?? keyv
  })
  after(async () => {
    await disconnect(keyv)
    if (!through) await fleet.redis?.stop()
  })
  beforeEach(() => void Object.assign(fleet, { subject: `fleet${++subjects}`, backend: new Backend() }))
  afterEach(async () => {
    fleet.redis.thaw()
    for (const load of fleet.backend.held) load.finish()
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp()
  })
  return fleet
}
