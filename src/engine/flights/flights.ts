// What is under way for a key: at most one read of the remote tiers, one load and one audit. Each is a flight, which
// all callers of the key share. Only this file changes a key's state, or a flight's standing or phase.
//
//   a call, while a miss is loading   joins it; a look-up only reads
//   any other call                    joins or starts the read; with no tiers, or after a read, the load
//   a call that would load            supersedes a look-up's read, as that has no loader to go on with
//   the read or load ends             it leaves the key's state
//   a load stores its result          the read and the audit are superseded, as they would bring an older value
//   `refresh`                         supersedes the load, and takes its place
//   an invalidation                   supersedes all three
//   the leader's arguments change     the load becomes private
//   the last caller leaves            it is abandoned, unless it is slow or in the background
//
// What has left the key's state still answers the callers that it has. It takes no more, and stores nothing.
import type { Key } from '../../keys/key.js'
import type { Lease, Stamp } from '../../remote/coordinator/protocol.js'
import type { Pin } from '../../runtime/history.js'
import type { Step } from '../../runtime/step.js'
import type { Changes } from '../changes.js'
import type { Outdates } from '../entries/entry-store.js'
import type { Sources } from '../groups/sources.js'
import type { Interest } from '../interest.js'
import type { SlotUser } from '../lending.js'
import type { Pending } from '../loading/real-calls.js'
import type { Method } from '../method.js'
import type { Request } from '../request.js'
import { KeyTable } from './key-table.js'
import { Waiters, type AwaitedFlight, type Waiter } from './waiters.js'

/**
 * What is `current` is in its key's state until it ends. `superseded`: its value may be outdated. `private`: its value may be
 * another key's, so it is for the leader alone. `abandoned`: all its callers have left.
 */
export type Standing = 'current' | 'superseded' | 'private' | 'abandoned'

/** It awaits a lease only with a coordinator. If another process has that, it is `queued` again after a wait. */
export type Phase = 'new' | 'queued' | 'awaitingLease' | 'running' | 'done'

type FlightKind = 'read' | 'load' | 'audit'

/** All that depends on why a flight was started. */
export interface Policy {
  /** No caller joins an audit. */
  kind: FlightKind
  /** The remote tiers are known to lack the key, so a later call joins it without reading them. */
  followsRead: boolean
  /** Nobody asked for it. It goes on when its callers abort, and its failure is reported on `'error'`. */
  isBackground: boolean
  /** Its leader wants this very real call: not the fallback, and not another process's value. */
  insists: boolean
  /** What its result says of the copies in remote tiers and other processes. */
  outdates: Outdates
}

// prettier-ignore
const POLICIES = {
  read:    { kind: 'read',  followsRead: false, isBackground: false, insists: false, outdates: 'nothing' },
  miss:    { kind: 'load',  followsRead: true,  isBackground: false, insists: false, outdates: 'nothing' },
  refresh: { kind: 'load',  followsRead: false, isBackground: false, insists: true,  outdates: 'everywhere' },
  reload:  { kind: 'load',  followsRead: false, isBackground: true,  insists: false, outdates: 'tiers' },
  audit:   { kind: 'audit', followsRead: false, isBackground: true,  insists: true,  outdates: 'everywhere' },
} as const satisfies Record<string, Policy>

/** One pass through the remote tiers or one real call, for all callers of a key, from the wish for it to its result. */
export class Flight implements AwaitedFlight {
  readonly waiters: Waiters = new Waiters(this)
  /** With a coordinator: its place among the invalidations of all processes. */
  stamp: Stamp | undefined = undefined
  /** How long the coordinator took over its last claim. */
  claimTime = 0
  /** Is told when a caller begins to wait for a load that had none. */
  onAwaited: (() => void) | undefined = undefined
  /** Arguments that the running real call has in common with its caller, who may change them. */
  exposed: unknown[] | undefined = undefined
  /** In a group: what its real call has read. The loads of a batch have the same. */
  sources: Sources | undefined = undefined
  /** With `holdOff`: when its real call began, on the monotonic clock. */
  startedAt: number
  /** Whether an invalidation that covers its value came before it, but after the start of the outermost load. */
  isOutrun = false
  /** Whether another load waits for it. */
  isNested: boolean
  isStuckOnPeer = false
  #standing: Standing
  #phase: Phase = 'new'
  #since: number
  #endWork: (() => void) | undefined = undefined
  #lease: Lease | undefined = undefined
  #realCall: Pending | undefined = undefined
  #pin: Pin | undefined

  /** @param state Left out for a load that is superseded from its start. */
  constructor(
    private readonly state: KeyState | undefined,
    readonly request: Request,
    readonly policy: Policy,
    readonly leader: Waiter | undefined,
    readonly step: Step | undefined,
    since: number,
    pin: Pin,
  ) {
    this.#pin = pin
    this.#standing = state ? 'current' : 'superseded'
    this.#since = since
    this.startedAt = policy.kind === 'read' ? Infinity : 0
    this.isNested = leader?.parent !== undefined
    if (leader) this.waiters.add(leader)
  }

  get standing(): Standing {
    return this.#standing
  }

  get phase(): Phase {
    return this.#phase
  }

  /** The version of the changes before anything was read or loaded. */
  get since(): number {
    return this.#since
  }

  get realCall(): SlotUser | undefined {
    return this.#realCall?.realCall
  }

  /** Whether it is past `softTimeout`, and its callers have been given the fallback. */
  get isSlow(): boolean {
    return this.#endWork !== undefined
  }

  /** Whether its result would be stored, or would answer anybody. */
  get isWanted(): boolean {
    return this.#standing === 'current' || this.waiters.count > 0
  }

  /** Whether it is to replace an entry, or another load that waits for it is. */
  get wantsFresh(): boolean {
    return this.policy.isBackground || this.policy.insists || this.leader?.parent?.wantsFresh === true
  }

  /** How many callers wait for it besides its leader. */
  get followers(): number {
    return this.waiters.count - (this.leader && !this.leader.isOver ? 1 : 0)
  }

  join(waiter: Waiter): void {
    waiter.follow(this.step)
    this.waiters.add(waiter)
    if (!waiter.parent || this.isNested) return
    this.isNested = true
    this.#realCall?.nest()
  }

  /** Keeps a lease only while it can bring what other processes wait for. */
  keepLease(lease: Lease | undefined): void {
    if (this.#standing === 'current' && this.#phase !== 'done') this.#lease = lease
    else void lease?.release('failed')
  }

  /** Whoever takes the lease has to release it. */
  takeLease(): Lease | undefined {
    const lease = this.#lease
    this.#lease = undefined
    return lease
  }

  markQueued(realCall: Pending): void {
    this.#phase = 'queued'
    this.#realCall = realCall
  }

  markAwaitingLease(): void {
    this.#phase = 'awaitingLease'
  }

  /** Nothing has been loaded yet, so no tag invalidation up to version `since` can have overtaken it. */
  markRunning(since: number): void {
    this.#phase = 'running'
    if (this.request.method.settings.holdOff > 0) this.startedAt = performance.now()
    this.#since = since
  }

  /** @param endWork Ends the background work that it has become. */
  markSlow(endWork: () => void): void {
    this.#endWork = endWork
  }

  supersede(): void {
    if (this.leaveState()) this.#standing = 'superseded'
  }

  makePrivate(): void {
    this.leaveState()
    if (this.#standing !== 'abandoned') this.#standing = 'private'
  }

  end(): void {
    this.leaveState()
    this.#phase = 'done'
    this.#endWork?.()
    this.#pin?.release()
    this.#pin = undefined
  }

  /** Ends it at whatever step an exception has left it. */
  abandon(): void {
    this.end()
    this.#realCall?.abandon()
    this.sources?.release()
  }

  /** For a cache that closes. A load that callers wait for goes on. */
  cancelIfUnawaited(): void {
    if (this.waiters.count === 0) this.#realCall?.cancel()
  }

  setAwaited(isAwaited: boolean): void {
    if (isAwaited) this.onAwaited?.()
    if (this.#phase !== 'done') this.#realCall?.setAwaited(isAwaited)
  }

  lastCallerLeft(reason: unknown): void {
    if (this.policy.isBackground || this.isSlow) return
    // An aborted real call may fail or answer in part, so no later caller may join it.
    this.leaveState()
    this.#standing = 'abandoned'
    this.#realCall?.abort(reason)
  }

  private leaveState(): boolean {
    void this.takeLease()?.release('failed')
    return this.state?.vacate(this.policy.kind, this) ?? false
  }
}

/** The flights of one key. It is in its method's table while it has any. */
export class KeyState {
  read: Flight | undefined = undefined
  load: Flight | undefined = undefined
  audit: Flight | undefined = undefined

  constructor(
    private readonly table: KeyTable<KeyState>,
    private readonly interest: Interest,
    readonly key: Key,
    readonly label: string | undefined,
  ) {}

  /** Whether a load is under way, or will be if the read misses. */
  get expectsLoad(): boolean {
    return this.load !== undefined || this.read?.leader!.wouldLoad === true
  }

  supersede(): void {
    this.read?.supersede()
    this.load?.supersede()
    this.audit?.supersede()
  }

  /** Says whether the flight was the key's. */
  vacate(kind: FlightKind, flight: Flight): boolean {
    if (this.of(kind) !== flight) return false
    this.put(kind, undefined)
    if (this.read || this.load || this.audit) return true
    this.table.remove(this)
    this.interest.busyKeys--
    return true
  }

  // By name, as an index that varies would slow every miss.
  of(kind: FlightKind): Flight | undefined {
    return kind === 'load' ? this.load : kind === 'read' ? this.read : this.audit
  }

  put(kind: FlightKind, flight: Flight | undefined): void {
    if (kind === 'load') this.load = flight
    else if (kind === 'read') this.read = flight
    else this.audit = flight
  }
}

/** The states of a cache's keys, in one table for each method. */
export class Flights {
  private readonly tables: KeyTable<KeyState>[] = []

  constructor(
    private readonly changes: Changes,
    private readonly interest: Interest,
  ) {}

  get(method: Method, key: Key): Readonly<KeyState> | undefined {
    return this.tableOf(method).get(key)
  }

  byLabel(method: Method, label: string): Readonly<KeyState> | undefined {
    return this.tableOf(method).byLabel(label)
  }

  all(method: Method): Readonly<KeyState>[] {
    return this.tableOf(method).all()
  }

  /** Supersedes the key's flight of that kind. */
  start(
    trigger: keyof typeof POLICIES,
    request: Request,
    leader: Waiter | undefined,
    step: Step | undefined,
    since = this.changes.version,
  ): Flight {
    const policy = POLICIES[trigger]
    let state = this.open(request)
    if (state.of(policy.kind)) {
      // That may take the state out of its table.
      state.of(policy.kind)!.supersede()
      state = this.open(request)
    }
    const flight = new Flight(state, request, policy, leader, step, since, this.changes.pin())
    state.put(policy.kind, flight)
    return flight
  }

  /**
   * A load that no call can join, and that stores nothing. It is for the callers of a superseded read, who must not
   * undo a `set`, and for a caller who needs a value of its own.
   */
  startSuperseded(leader: Waiter): Flight {
    return new Flight(
      undefined,
      leader.request,
      POLICIES.miss,
      leader,
      leader.step,
      this.changes.version,
      this.changes.pin(),
    )
  }

  private open(request: Request): KeyState {
    const { method, key } = request
    const table = this.tableOf(method)
    let state = table.get(key)
    if (!state) {
      state = new KeyState(table, this.interest, key, method.settings.coordinator && request.address().key)
      table.add(state)
      this.interest.busyKeys++
    }
    return state
  }

  private tableOf({ index }: Method): KeyTable<KeyState> {
    return (this.tables[index] ??= new KeyTable())
  }
}
