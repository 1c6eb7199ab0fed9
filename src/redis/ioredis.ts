// The coordinator's links from a client of ioredis or iovalkey.
import type { Socket } from 'node:net'
import { senderOf } from '../remote/stores/redis-client.js'
import type { Endpoint, Link, Locate } from './link.js'
import { throughSentinels } from './sentinel.js'

interface Options extends Endpoint {
  redisOptions?: object
  Connector?: unknown
  name: string
  sentinels?: Partial<Endpoint>[]
  sentinelUsername?: string
  sentinelPassword?: string
  sentinelTLS?: object
  enableTLSForSentinelMode?: boolean
  tls?: object
  natMap?: Record<string, Endpoint> | ((address: string) => Endpoint | null)
}

interface Client {
  connect(): Promise<unknown>
  disconnect(): void
  duplicate(...overrides: object[]): Client
  on(event: '+node', listener: (node: Client) => void): unknown
  on(event: 'connect' | 'end' | 'error', listener: (error: unknown) => void): unknown
  nodes(): Client[]
  options: Options
  isCluster: boolean
  stream?: Socket
}

const SENTINEL_PORT = 26_379

/** No second try, and no deadline but the coordinator's own: a read of the log blocks. */
const SINGLE_USE = {
  lazyConnect: true,
  retryStrategy: null,
  reconnectOnError: null,
  maintNotifications: 'disabled',
  enableReadyCheck: false,
  enableOfflineQueue: true,
  maxRetriesPerRequest: null,
  readOnly: false,
  connectTimeout: 0,
  commandTimeout: undefined,
  socketTimeout: undefined,
  blockingTimeout: undefined,
  disconnectTimeout: 0,
  replyMapping: 'legacy',
}

/** All keys lie in one slot, so only its master gets a lasting connection. */
const ONE_NODE = {
  lazyConnect: true,
  clusterRetryStrategy: null,
  clusterNodeRetryStrategy: null,
  retryDelayOnFailover: 0,
  retryDelayOnClusterDown: 0,
  retryDelayOnMoved: 0,
  enableReadyCheck: false,
  enableOfflineQueue: true,
  scaleReads: 'master',
  maxRedirections: 16,
  slotsRefreshTimeout: 3000,
  slotsRefreshInterval: 0,
  shardedSubscribers: false,
}

/** The client's settings are read for each link, as its passwords and certificates may have been rotated. */
export function fromIoredis(given: object): Locate {
  const client = given as Client
  if (client.isCluster) {
    const own = (): object => ({
      ...ONE_NODE,
      redisOptions: { ...client.options.redisOptions, ...SINGLE_USE },
    })
    return async (_signal, _onMoved, via) => () => clusterLink(client.duplicate(via ? [via] : [], own()))
  }
  const { name, sentinels, Connector } = client.options
  const link = (overrides?: object): Link => serverLink(client.duplicate({ ...SINGLE_USE, ...overrides }))
  if (!sentinels || Connector) {
    return async (_signal, _onMoved, via) => () => link(via && { ...via, path: undefined })
  }

  const direct = { sentinels: null, path: undefined }
  return throughSentinels({
    name,
    sentinels: sentinels.map(({ host = 'localhost', port, ...rest }) => ({
      ...rest,
      host,
      port: port || SENTINEL_PORT,
    })),
    toSentinel: (address) => () => {
      const { sentinelUsername: username, sentinelPassword: password, sentinelTLS: tls } = client.options
      return link({ ...direct, ...address, username, password, tls, db: 0 })
    },
    toMaster: (address) => () => {
      const { natMap, enableTLSForSentinelMode, tls } = client.options
      const known = `${address.host}:${address.port}`
      const mapped = typeof natMap === 'function' ? natMap(known) : natMap?.[known]
      return link({ ...direct, ...(mapped ?? address), tls: enableTLSForSentinelMode ? tls : undefined })
    },
  })
}

/** A socket exists only from `connect` on, and a server that closes it raises no error. */
function watch(server: Client, onError: (error: unknown) => void): void {
  server.on('error', onError)
  server.on('connect', () => {
    server.stream?.unref()
    server.on('end', () => onError(new Error('the connection was closed')))
  })
}

function serverLink(client: Client): Link {
  return {
    isCluster: false,
    port: Number(client.options.port),
    peers: () => [],
    connect(onError) {
      watch(client, onError)
      return client.connect()
    },
    send: senderOf(client),
    unref: () => client.stream?.unref(),
    close: () => destroy(client),
  }
}

function destroy(server: Client): void {
  server.disconnect()
  server.stream?.destroy()
}

/**
 * A Cluster client asks for the slots through copies of its nodes, and leaves those open when it disconnects. Each
 * holds the process until its deadline, so on a silent Cluster one attempt's copy would keep the next attempt going.
 */
function collectCopies(node: Client, copies: Set<Client>): void {
  const duplicate = node.duplicate.bind(node)
  node.duplicate = (...overrides) => {
    const copy = duplicate(...overrides)
    copies.add(copy)
    copy.on('end', () => copies.delete(copy))
    return copy
  }
}

function clusterLink(client: Client): Link {
  const copies = new Set<Client>()
  return {
    isCluster: true,
    peers: () => client.nodes().map(({ options: { host, port } }) => ({ host, port })),
    connect(onError) {
      client.on('error', onError)
      client.on('+node', (node) => {
        watch(node, onError)
        collectCopies(node, copies)
      })
      return client.connect()
    },
    send: senderOf(client),
    unref() {},
    close() {
      client.disconnect()
      copies.forEach(destroy)
    },
  }
}
