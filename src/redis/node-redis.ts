// The coordinator's links from a client of node-redis.
import { senderOf } from '../remote/stores/redis-client.js'
import { shielded } from '../runtime/callbacks.js'
import type { Endpoint, Link, LinkMaker, Locate } from './link.js'

/** What is used of a client, of one server or of a Cluster. */
export interface Client {
  connect(): Promise<unknown>
  duplicate(overrides: object): Client
  on(event: 'error' | 'node-error', listener: (error: unknown) => void): unknown
  unref?(): void
  destroy?(): unknown
  disconnect?(): unknown
  options?: ClientOptions
  /** Only a Cluster client has these. */
  masters?: (Endpoint & { client?: Client })[]
  _options?: { defaults?: ClientOptions; rootNodes: ClientOptions[] }
}

export interface ClientOptions {
  url?: string
  socket?: { path?: string; port?: number }
  credentialsProvider?: CredentialsProvider
}

/** Only a streaming one has these methods. */
interface CredentialsProvider {
  type: string
  subscribe(listener: unknown): Promise<[credentials: unknown, subscription: { dispose(): void }]>
  onReAuthenticationError(error: unknown): void
}

interface Pool {
  isOpen: boolean
  execute<T>(use: (member: Client) => T): Promise<T>
}

const REDIS_PORT = 6379

/** No limit and no deadline but the coordinator's own: a read of the log blocks, and a burst must get through. */
const UNLIMITED = {
  commandsQueueMaxLength: undefined,
  commandOptions: { timeout: undefined },
  disableOfflineQueue: false,
  pingInterval: undefined,
  readonly: false,
  maintNotifications: 'disabled',
}
const ONE_SOCKET = { reconnectStrategy: false, connectTimeout: 0, socketTimeout: undefined }

/** `destroy` misses a socket that is still connecting; a signal does not. */
export function singleUse(options: ClientOptions | undefined, signal: AbortSignal): ClientOptions {
  const socket = { ...options?.socket, ...ONE_SOCKET, signal }
  const provider = options?.credentialsProvider
  const isStreaming = provider?.type === 'streaming-credentials-provider'
  return {
    ...options,
    ...UNLIMITED,
    socket,
    ...(isStreaming && { credentialsProvider: until(signal, provider) }),
  }
}

/** Ends its subscriptions when `signal` fires. Version 5 leaves that of a client whose socket has failed. */
function until(signal: AbortSignal, provider: CredentialsProvider): CredentialsProvider {
  return {
    type: provider.type,
    onReAuthenticationError: (error) => provider.onReAuthenticationError(error),
    async subscribe(listener) {
      const [credentials, subscription] = await provider.subscribe(listener)
      let isOver = false
      const dispose = (): void => {
        if (isOver) return
        isOver = true
        signal.removeEventListener('abort', dispose)
        shielded(
          () => subscription.dispose(),
          () => {},
        )
      }
      if (signal.aborted) dispose()
      else signal.addEventListener('abort', dispose)
      return [credentials, { dispose }]
    },
  }
}

/** The same settings for another server. A client has taken all that its URL says into them. */
export function movedTo(options: ClientOptions | undefined, address: Endpoint): ClientOptions {
  const socket = { ...options?.socket, ...address }
  delete socket.path
  return { ...options, url: undefined, socket }
}

/** All keys lie in one slot, so the other servers of a Cluster get no connection and may be down. */
export const ONE_NODE = { minimizeConnections: true, useReplicas: false, maxCommandRedirections: 16 }
export const PLAIN = {
  commandOptions: UNLIMITED.commandOptions,
  clientSideCache: undefined,
  legacyMode: false,
}

/** Makes links with the settings of `client`. */
export function duplicates(client: Client, signal: AbortSignal, via?: Endpoint): LinkMaker {
  const { options, _options: ofCluster } = client
  const roots = via ? [movedTo({}, via)] : ofCluster?.rootNodes
  const overrides = client.masters
    ? {
        ...PLAIN,
        ...ONE_NODE,
        ...(roots && { rootNodes: roots.map((root) => singleUse(root, signal)) }),
        ...(ofCluster && { defaults: singleUse(ofCluster.defaults, signal) }),
      }
    : { ...singleUse(via ? movedTo(options, via) : options, signal), ...PLAIN }
  return () => linkOf(client.duplicate(overrides))
}

/** A pool keeps its settings to itself, but its members do not. */
export function fromPool(given: object): Locate {
  const pool = given as Pool
  return async (signal, _onMoved, via) => {
    await whenOpen(pool, 'pool')
    return pool.execute((member) => duplicates(member, signal, via))
  }
}

export async function whenOpen(client: { isOpen: boolean }, what: string): Promise<void> {
  // The line after the one that made the coordinator may be about to connect it.
  await undefined
  if (!client.isOpen) throw new Error(`the node-redis ${what} is not open. Call its connect().`)
}

export function linkOf(client: Client): Link {
  const isCluster = client.masters !== undefined
  return {
    isCluster,
    port: Number(client.options?.socket?.port ?? REDIS_PORT),
    peers: () => (client.masters ?? []).map(({ host, port }) => ({ host, port })),
    async connect(onError) {
      let isOpen = false
      // A Cluster client tells of each root node that it tries in vain, and rejects if none is left.
      client.on('error', (error) => (isOpen || !isCluster) && onError(error))
      client.on('node-error', onError)
      await client.connect()
      isOpen = true
    },
    send: senderOf(client),
    unref() {
      client.unref?.()
      for (const master of client.masters ?? []) master.client?.unref?.()
    },
    close: () => (client.destroy ? client.destroy() : client.disconnect?.()),
  }
}
