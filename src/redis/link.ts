import type { Send } from '../remote/stores/redis-client.js'
import { shielded } from '../runtime/callbacks.js'
import { untraced } from './context.js'

export interface Address {
  host: string
  port: number
}

/** A client of the coordinator's own, from any package. It never reconnects. */
export interface Link {
  /** `onError` hears of each failure that ends the link. */
  connect(onError: (error: unknown) => void): Promise<unknown>
  send: Send
  /** Lets the process end, as far as the sockets that are open now go. */
  unref(): void
  /** May throw if it is closed already. */
  close(): unknown
  /** It connects to a server only on the first command for it. */
  isCluster: boolean
  /** Where a client of one server connects. */
  port?: number
  /** The nodes that a Cluster client knows. */
  peers(): Address[]
}

/** Makes a link that is not yet connected. */
export type LinkMaker = () => Link

/**
 * Finds the server for one attempt to stay in touch, which lasts until `signal` fires.
 * It calls `onMoved` if another server takes its place meanwhile.
 * @param via Where to begin, in place of the address that the user gave. Sentinels know better, and ignore it.
 */
export type Locate = (
  signal: AbortSignal,
  onMoved: (reason: Error) => void,
  via?: Address,
) => Promise<LinkMaker>

/** Connects a link, which then lasts until `signal` fires. */
export async function openLink(
  make: LinkMaker,
  signal: AbortSignal,
  onError: (error: unknown) => void,
): Promise<Link> {
  signal.throwIfAborted()
  const link = untraced(make)
  // It may be closed already.
  signal.addEventListener('abort', () => untraced(() => shielded(link.close, () => {})))
  link.unref()
  await untraced(() => link.connect(onError))
  link.unref()
  // Each command by itself, as the SDK may start after the connection.
  return { ...link, send: (key, command) => untraced(() => link.send(key, command)) }
}
