/** How a call ended. Every call ends in exactly one outcome. */
export type Outcome =
  | 'local'
  | 'remote'
  | 'wait'
  | 'miss'
  | 'fallback'
  | 'fallbackFirst'
  | 'failed'
  | 'failedWait'
  | 'aborted'
  | 'bypass'

/** Why no tier had an entry, as far as bounded memory can tell. */
export type MissReason = 'cold' | 'expired' | 'evicted' | 'invalidated'

/** How the backend's answer compared with what a hit had served. */
export type AuditResult = 'same' | 'changed' | 'failed'

/** Why a result went to its callers without being stored. */
export type UnstoredReason = 'storeIf' | 'usableOnce' | 'staleSource' | 'unwatched'

/**
 * Why a call was answered without its real call: it got no slot within `queueTimeout`, its method's real calls only
 * time out, or `backoff` has paused its key or its method.
 */
export type ShedReason = 'queueTimeout' | 'stalled' | 'backoff'

/** Why an entry left the local tier. */
export type RemovalReason = 'expired' | 'evicted' | 'invalidated' | 'replaced'

/**
 * The member that made an invalidation, or the selector given to `invalidate`. `'fleet'` is one from another
 * process, and `'lostTrack'` a cache emptying itself because it may have missed some.
 */
export type InvalidationReason =
  'delete' | 'expire' | 'set' | 'refresh' | 'tags' | 'method' | 'all' | 'clear' | 'fleet' | 'lostTrack'

/** `'local'`, or a remote tier by its place in `remoteCache`, counted from 0. */
export type TierName = 'local' | `remote:${number}`

/** A remote tier, or the coordinator. */
export type RemoteName = TierName | 'coordinator'

/** What a remote tier or the coordinator was asked to do. */
export type RemoteOperation = 'get' | 'set' | 'invalidate' | 'lease' | 'probe'

/**
 * What an observer receives. Durations and ages are in milliseconds. Arguments and values are never included.
 * Later releases may add types and fields.
 */
export type CacheEvent = { subject: string } & (
  | { type: 'call'; method: string; outcome: Outcome; duration: number; missReason?: MissReason }
  | { type: 'load'; method: string; background: boolean; duration: number; failed: boolean; error?: unknown }
  | { type: 'remote'; tier: RemoteName; operation: RemoteOperation; duration: number; error?: unknown }
  | { type: 'breaker'; tier: RemoteName; open: boolean }
  | { type: 'removed'; method: string; reason: RemovalReason; age: number }
  | { type: 'invalidation'; reason: InvalidationReason; method?: string }
  | { type: 'peers'; duration: number; confirmed: boolean }
  | { type: 'unstored'; method: string; reason: UnstoredReason }
  | { type: 'shed'; method: string; reason: ShedReason }
  | { type: 'pause'; method: string; paused: boolean }
  | { type: 'audit'; method: string; result: AuditResult }
  | { type: 'error'; error: unknown }
)
