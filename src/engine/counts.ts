import type { InvalidationReason, Outcome } from '../options/events.js'
import type { Bound } from '../local/local-tier.js'

/** Everything that is counted for one method. The channel and OpenTelemetry both read these. */
export class Counts {
  local = 0
  remote = 0
  miss = 0
  update = 0
  failed = 0
  wait = 0
  failedWait = 0
  background = 0
  failedBackground = 0
  fallback = 0
  fallbackFirst = 0
  expired = 0
  fallbackExpired = 0
  /** Misses that their own real call answered: the outcome `miss`. */
  loaded = 0
  aborted = 0
  bypass = 0
  unstoredByStoreIf = 0
  unstoredUsableOnce = 0
  unstoredStaleSource = 0
  unstoredUnwatched = 0
  shedByQueueTimeout = 0
  shedStalled = 0
  shedByBackoff = 0
  auditsSame = 0
  auditsChanged = 0
  auditsFailed = 0
  /** Load time that hits avoided. */
  savedMicroseconds = 0
}

export const AUDIT_COUNTERS = {
  same: 'auditsSame',
  changed: 'auditsChanged',
  failed: 'auditsFailed',
} as const

export const UNSTORED_COUNTERS = {
  storeIf: 'unstoredByStoreIf',
  usableOnce: 'unstoredUsableOnce',
  staleSource: 'unstoredStaleSource',
  unwatched: 'unstoredUnwatched',
} as const

export const SHED_COUNTERS = {
  queueTimeout: 'shedByQueueTimeout',
  stalled: 'shedStalled',
  backoff: 'shedByBackoff',
} as const

export const OUTCOMES: readonly Outcome[] = [
  'local',
  'remote',
  'wait',
  'miss',
  'fallback',
  'fallbackFirst',
  'failed',
  'failedWait',
  'aborted',
  'bypass',
]

export function counterOf(outcome: Outcome): keyof Counts {
  return outcome === 'miss' ? 'loaded' : outcome
}

/** All of one cache's counts. It refers to nothing else, so telemetry may hold it without keeping the cache. */
export class Ledger {
  readonly methods = new Map<string, Counts>()
  /** By method, the loads that a database could not watch, by reason. */
  readonly unwatched = new Map<string, Map<string, number>>()
  readonly evictions = new Map<Bound, number>()
  readonly invalidations = new Map<InvalidationReason, number>()

  countsOf(method: string): Counts {
    let counts = this.methods.get(method)
    if (!counts) this.methods.set(method, (counts = new Counts()))
    return counts
  }
}

export function bump<Name>(counts: Map<Name, number>, name: Name): void {
  counts.set(name, (counts.get(name) ?? 0) + 1)
}
