// The coordinator's work serves all requests, so it belongs to none.
import { context, createContextKey, ROOT_CONTEXT } from '@opentelemetry/api'
import { outsideRequests as atImport } from '../runtime/timers.js'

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
