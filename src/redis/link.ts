import { context, createContextKey, ROOT_CONTEXT } from '@opentelemetry/api'
import type { Send } from '../remote/stores/redis-client.js'
import { shielded } from '../runtime/callbacks.js'
import { outsideRequests as atImport } from '../runtime/timers.js'

export interface Endpoint {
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
  peers(): Endpoint[]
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
  via?: Endpoint,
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

// The coordinator's work serves all requests, so it belongs to none.

/** What `suppressTracing` of `@opentelemetry/core` sets. The API has no call for it. */
const SUPPRESSED = ROOT_CONTEXT.setValue(
  createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING'),
  true,
)

/** The timers, sockets and promises that `work` makes keep no request's context. */
export function outsideRequests<T>(work: () => T): T {
  return atImport(() => context.with(ROOT_CONTEXT, work))
}

/**
 * As `outsideRequests`, and a client's instrumentation makes no span: it would start a trace for each heartbeat,
 * and record the tags that the script is given. The user's listeners must not run in it.
 */
export function untraced<T>(work: () => T): T {
  return atImport(() => context.with(SUPPRESSED, work))
}
