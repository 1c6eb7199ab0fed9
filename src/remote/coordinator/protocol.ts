// All that the engine knows of a coordinator.
import type { Cause } from '../../runtime/step.js'
import type { Target } from '../names.js'

/** A place in the order of a fleet's invalidations. Places of different epochs cannot be compared. */
export type Stamp = readonly [epoch: string, position: number]

/** An invalidation as other processes get it. A key or method is named as in the remote tiers. */
export type Notice = readonly [kind: 'key' | 'tag' | 'method' | 'all', name: string]

/** Names an invalidation's span for other processes, and says which member made it. */
export type Trace = readonly [traceparent: string, reason: string]

/** An invalidation that has come from another cache. */
export interface Received {
  subject: string
  trace: Trace | undefined
  /** Milliseconds since the coordinator took it. */
  lag: number
  /** Set by the first cache that hears of it. */
  cause?: Cause
}

/** What a member of a strict fleet has besides. */
export interface Strictness {
  /** How long an invalidation that failed goes on trying before it resolves `false`. */
  readonly retryFor: number
  isClosed(): boolean
  /** Resolves to whether no member can serve any more what was invalidated up to this stamp. Never rejects. */
  waitForPeers(published: Stamp): Promise<boolean>
}

/** An entry or a load, by the names under which it can be invalidated. */
export interface Identity {
  key: string
  methodMarker: string
  tags: readonly string[] | undefined
}

export type Stamped = Identity & { stamp: Stamp }

/** The right to load a key for the whole fleet. It renews itself until it is released. */
export interface Lease {
  /**
   * Resolves when the coordinator has answered or failed, and within a second. It never rejects.
   * @param result `'unshared'` says that the value cannot be stored remotely, so waiting for it is futile.
   */
  release(result: 'stored' | 'failed' | 'unshared'): Promise<void>
}

export type Claim =
  /** Go ahead. With `justLoaded`, a load may have been stored since the claimant's read. */
  | { stamp: Stamp; lease: Lease | undefined; justLoaded: boolean; holder?: undefined }
  /** Another is loading. `changed` resolves when it is worth looking again. */
  | { stamp: Stamp; holder: string; traceparent: string; changed: Promise<void> }

export interface ClaimOptions {
  /** Whether the result may carry tags, so that any tag invalidation may have overtaken a running load. */
  mayHaveTags: boolean
  /** Names the claimant's span for those who will wait on it. */
  traceparent: string
  /** When the claimant's last read of the tiers began, on the monotonic clock. */
  readAt: number
  /** Whether the load is to share a real call with others of its tick. */
  isBatched: boolean
}

/** Where the order of invalidations stood. An entry stamped before `floor` cannot be checked any more. */
export interface Latest {
  epoch: string
  position: number
  floor: number
}

export interface Heard {
  stamp: Stamp
  /** When it was made at the latest, on the monotonic clock. */
  at: number
}

/** A group's name, and what tells it from the groups of that name in other processes. */
export interface GroupId {
  name: string
  id: string
  /** Whether every process with its subjects has the group, and a coordinator like this one. */
  isUniform?: boolean
}

/** One cache's part in the fleet. Operations reject, or hang, while the coordinator is out of reach. */
export interface Membership {
  /** How long local entries are trusted without being in touch. */
  readonly maxLag: number
  /** In a strict fleet, nothing in memory is trusted before the first contact. */
  readonly strict?: Strictness | undefined
  /** Resolves once it is in touch. */
  reach(): Promise<void>
  /**
   * Bars the entries loaded before it, and has the other members drop their copies. It does the same, in the
   * same step, for the `implied` tags of the member's group.
   */
  publish(notice: Notice, implied?: readonly string[], trace?: Trace): Promise<Stamp>
  /**
   * Publishes the invalidation of a key in favour of a value just loaded. In the same step, unless an
   * invalidation has overtaken that load, it moves the key's lease to the new stamp.
   */
  replace(
    load: Stamped,
    implied?: readonly string[],
    trace?: Trace,
  ): Promise<[stamp: Stamp, isCurrent: boolean]>
  claim(load: Identity, options: ClaimOptions): Promise<Claim>
  /** For each entry, whether no invalidation has come after its stamp. */
  verify(entries: readonly Stamped[]): Promise<boolean[]>
  /**
   * Gives nothing if only `verify` may be trusted now.
   * @param store The one that is being read. If that is the coordinator's Redis, the question can go with the read.
   */
  latest(store: object): Promise<Latest | undefined>
  /** As `verify` would have said at `latest`, from what this process has heard; `undefined` if that is too little. */
  judge(entry: Stamped, latest: Latest): boolean | undefined
  /** Set where every writer waits for this process, so that what it has heard is enough. `undefined` if not just now. */
  readonly judgeAlone?: ((entry: Stamped) => boolean | undefined) | undefined
  /** The latest invalidation that this process has been told of. Unset before the first contact. */
  heard(): Heard | undefined
  leave(): void
}

export interface MemberListener {
  invalidated(notice: Notice, received: Received): void
  /** Another process has invalidated these tags of the group. One member of each group is told, after `invalidated`. */
  groupInvalidated?(tags: readonly string[], received: Received): void
  /** Invalidations may have been missed. */
  lostTrack(): void
  /** It has caught up, so local entries may be trusted for this many ms more. */
  inTouch(trustFor: number, isStrict?: boolean): void
  error(error: unknown): void
}

/** Whether a cache may hold anything that the notice covers. It must not refer to the cache. */
export type Concerns = (notice: Notice) => boolean

export interface Joinable {
  /**
   * The coordinator does not keep `listener` alive.
   * @param namespace That of one of the cache's tiers. It does not apply to the coordinator, which may warn of that.
   */
  join(
    subject: string,
    listener: MemberListener,
    namespace?: string,
    group?: GroupId,
    concerns?: Concerns,
  ): Membership
}

// An invalidation as the engine knows it, and as it travels between processes.

export function noticeOf(target: Target): Notice {
  switch (target.kind) {
    case 'key':
      return ['key', target.address.key]
    case 'tag':
      return ['tag', target.tag]
    case 'method':
      return ['method', target.methodMarker]
    case 'all':
      return ['all', '']
  }
}

/** A notice does not name a key's method, and whoever hears it needs none. */
export function targetOf([kind, name]: Notice): Target {
  if (kind === 'key') return { kind, address: { key: name, methodMarker: '' } }
  if (kind === 'all') return { kind }
  return kind === 'tag' ? { kind, tag: name } : { kind, methodMarker: name }
}

export function traceOf({ cause }: Target): Trace | undefined {
  return cause?.traceparent ? [cause.traceparent, cause.reason] : undefined
}

/** All caches that hear one invalidation get the same object. */
export function causeOf(received: Received): Cause {
  const { subject, trace: [traceparent, reason] = ['', 'fleet'] } = received
  return (received.cause ??= {
    reason,
    subject,
    traceparent,
    isRemote: true,
    at: Date.now(),
  })
}
