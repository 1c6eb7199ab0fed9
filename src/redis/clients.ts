// Finds the way to Redis for the coordinator's own connections, from whatever the user gave.
import { clientKind, passwordsOf, safeMessage, senderOf, type Send } from '../remote/stores/redis-client.js'
import { messageOf } from '../runtime/errors.js'
import { fromIoredis } from './ioredis.js'
import type { Locate } from './link.js'
import { fromSentinel } from './node-redis-sentinel.js'
import { duplicates, fromPool, linkOf, movedTo, ONE_NODE, singleUse, type Client } from './node-redis.js'

export interface ClientMaker {
  locate: Locate
  /** Sees every failure of a connection, and returns it as it may be shown. */
  failed(error: unknown): Error
  /** The way to the same server through a store's own connection, if the store is the client that was given. */
  through(store: object): Send | undefined
}

interface NodeRedis {
  createClient(options: object): Client
  createCluster(options: object): Client
}

export function clientMaker(redis: unknown): ClientMaker {
  if (typeof redis === 'string' || redis instanceof URL) return fromUrl(String(redis))
  // Read on each use, as the Keyv adapter may replace its client.
  const template = (): object | undefined => clientIn(redis)
  const senders = new WeakMap<object, Send | undefined>()
  function through(store: object): Send | undefined {
    const client = store === redis ? template() : undefined
    if (client && !senders.has(client))
      senders.set(
        client,
        ['ioredis', 'node-redis'].includes(clientKind(client)!) ? senderOf(client) : undefined,
      )
    return client && senders.get(client)
  }
  return { locate: locatorOf(template), failed: (error) => shown(error, passwordsOf(template())), through }
}

function clientIn(redis: unknown): object | undefined {
  const given = redis as { store?: { client?: object }; client?: object } | undefined
  return [given, given?.store?.client, given?.client].find(clientKind)
}

function locatorOf(template: () => object | undefined): Locate {
  const client = template()!
  switch (clientKind(client)) {
    case 'ioredis':
    case 'ioredis cluster':
      return fromIoredis(client)
    case 'node-redis':
    case 'node-redis cluster':
      return async (signal, _onMoved, via) => duplicates(template() as Client, signal, via)
    case 'node-redis sentinel':
      return fromSentinel(client)
    case 'node-redis pool':
      return fromPool(client)
    case undefined:
      throw notRedis()
  }
}

/** The value is not quoted: it may hold a password. */
function notRedis(): TypeError {
  const expected =
    'a redis:// or rediss:// URL, a client of ioredis, iovalkey or node-redis, or a Keyv (5.2 or later) over @keyv/redis'
  return new TypeError(`glasscache: invalid redis: expected ${expected}`)
}

function fromUrl(url: string): ClientMaker {
  if (!/^rediss?:\/\//.test(url) || !URL.canParse(url)) throw notRedis()
  const parsed = new URL(url)
  // The path can only be a database's number.
  if (!parsed.hostname || !/^\/?\d*$/.test(parsed.pathname)) throw notRedis()
  const [username, password] = [parsed.username, parsed.password].map(decode)
  const defaults: object = {
    ...(username && { username }),
    ...(password && { password }),
    ...(parsed.protocol === 'rediss:' && { socket: { tls: true } }),
  }
  let isCluster = false
  return {
    async locate(signal, _onMoved, via) {
      const { createClient, createCluster } = await loadNodeRedis()
      const own = singleUse(defaults, signal)
      const server = via ? movedTo(own, via) : { ...own, url }
      if (isCluster) return () => linkOf(createCluster({ rootNodes: [server], defaults: own, ...ONE_NODE }))
      return () => linkOf(createClient({ ...server, database: Number(parsed.pathname.slice(1)) }))
    },
    failed(error) {
      // A URL does not say that it names a Cluster; the server does, by redirecting.
      isCluster ||= /^(MOVED|ASK) /.test(messageOf(error))
      return shown(error, [parsed.password, password])
    },
    through: () => undefined,
  }
}

function decode(part: string): string {
  try {
    return decodeURIComponent(part)
  } catch {
    throw notRedis()
  }
}

async function loadNodeRedis(): Promise<NodeRedis> {
  try {
    return (await import('@keyv/redis')) as unknown as NodeRedis
  } catch (cause) {
    throw new Error('a URL needs the package @keyv/redis. Run `npm install @keyv/redis`.', { cause })
  }
}

/** A new error with no cause, as the client's own may carry the URL. */
function shown(error: unknown, passwords: (string | undefined)[]): Error {
  return new Error(`glasscache: the coordinator's Redis failed: ${safeMessage(error, passwords)}`)
}
