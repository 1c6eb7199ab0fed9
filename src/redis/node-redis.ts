// The coordinator's links from a client of node-redis.
import { senderOf } from '../remote/stores/redis-client.js'
import type { Link, LinkMaker, Locate } from './link.js'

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
  masters?: { client?: Client }[]
  _options?: { defaults?: ClientOptions }
}

export interface ClientOptions {
  socket?: object
}

interface Pool {
  isOpen: boolean
  execute<T>(use: (member: Client) => T): Promise<T>
}

/** `destroy` misses a socket that is still connecting; a signal does not. */
export function singleUse(options: ClientOptions | undefined, signal: AbortSignal): ClientOptions {
  return { ...options, socket: { ...options?.socket, reconnectStrategy: false, signal } }
}

/** All keys lie in one slot, so the other servers of a Cluster get no connection and may be down. */
export const ONE_NODE = { minimizeConnections: true, useReplicas: false }
export const PLAIN = { commandOptions: undefined, clientSideCache: undefined, legacyMode: false }

/** Makes links with the settings of `client`. */
export function duplicates(client: Client, signal: AbortSignal): LinkMaker {
  const overrides = client.masters
    ? {
        ...PLAIN,
        ...ONE_NODE,
        ...(client._options && { defaults: singleUse(client._options.defaults, signal) }),
      }
    : { ...singleUse(client.options, signal), ...PLAIN }
  return () => linkOf(client.duplicate(overrides))
}

/** A pool keeps its settings to itself, but its members do not. */
export function fromPool(given: object): Locate {
  const pool = given as Pool
  return async (signal) => {
    await whenOpen(pool, 'pool')
    return pool.execute((member) => duplicates(member, signal))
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
