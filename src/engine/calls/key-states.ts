// What is under way for a key. It has three slots: a read of the remote tiers, a load, and an audit. Only this
// file changes a slot, a standing or a phase. docs/architecture.md has the diagram.
//
//   a call, while a miss is loading   joins it; a look-up only reads
//   any other call                    joins or starts the read; with no tiers, or after a read, the load
//   a call that would load            supersedes a look-up's read, as that has no loader to go on with
//   the read or load ends             it leaves its slot
//   a load stores its result          the read and the audit are superseded, as they would bring an older value
//   `refresh`                         supersedes the load, and takes its slot
//   an invalidation                   supersedes all three
//   the leader's arguments change     the load becomes private
//   the last caller leaves            it is abandoned, unless it is slow or in the background
//
// What has left its slot still answers the callers that it has. It takes no more, and stores nothing.
import type { Key } from '../../keys/key.js'
import type { Lease, Stamp } from '../../remote/coordinator/protocol.js'
import type { Step } from '../../runtime/step.js'
import type { Sources } from '../groups/sources.js'
import type { Pending } from '../loading/real-calls.js'
import type { Method } from '../method.js'
import type { Request } from '../request.js'
import { KeyTable } from './key-table.js'
import { POLICIES, type Policy, type Trigger } from './triggers.js'
import { Waiters, type Awaited, type Waiter } from './waiters.js'

/**
 * What is `current` is in its slot until it ends. `superseded`: its value may be outdated. `private`: its value may be
 * another key's, so it is for the leader alone. `abandoned`: all its callers have left.
 */
export type Standing = 'current' | 'superseded' | 'private' | 'abandoned'

/** It awaits a lease only with a coordinator. If another process has that, it is `queued` again after a wait. */
export type Phase = 'new' | 'queued' | 'awaitingLease' | 'running' | 'done'

/** One pass through the remote tiers, for all callers of a key. */
export class Read implements Awaited {
  readonly request: Request
  readonly step: Step | undefined
  readonly waiters: Waiters = new Waiters(this)
  #standing: Standing = 'current'
  #endWork: (() => void) | undefined = undefined

  /** @param since The version of the tags before anything was read. */
  constructor(
    private readonly state: KeyState,
    readonly leader: Waiter,
    readonly since: number,
  ) {
    this.request = leader.request
    this.step = leader.step
    this.waiters.add(leader)
  }

  get standing(): Standing {
    return this.#standing
  }

  /** Whether it is past `softTimeout`, and its callers have been given the fallback. */
  get isSlow(): boolean {
    return this.#endWork !== undefined
  }

  join(waiter: Waiter): void {
    waiter.follow(this.step)
    this.waiters.add(waiter)
  }

  /** @param endWork Ends the background work that it has become. */
  markSlow(endWork: () => void): void {
    this.#endWork = endWork
  }

  supersede(): void {
    if (this.state.vacate('read', this)) this.#standing = 'superseded'
  }

  end(): void {
    this.state.vacate('read', this)
    this.#endWork?.()
  }

  setAwaited(): void {}

  lastCallerLeft(): void {
    if (this.isSlow) return
    this.end()
    this.#standing = 'abandoned'
  }
}

/** One real call for all callers of a key, from the wish for it to its result. */
export class Load implements Awaited {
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
  startedAt = 0
  /** Whether another load waits for it. That one holds a slot, so this one needs none. */
  isNested: boolean
  #standing: Standing
  #phase: Phase = 'new'
  #since: number
  #endWork: (() => void) | undefined = undefined
  #lease: Lease | undefined = undefined
  #realCall: Pending | undefined = undefined

  /** @param state Left out for a load that is superseded from its start. */
  constructor(
    private readonly state: KeyState | undefined,
    readonly request: Request,
    readonly policy: Policy,
    readonly leader: Waiter | undefined,
    readonly step: Step | undefined,
    since: number,
  ) {
    this.#standing = state ? 'current' : 'superseded'
    this.#since = since
    this.isNested = leader?.parent !== undefined
    if (leader) this.waiters.add(leader)
  }

  get standing(): Standing {
    return this.#standing
  }

  get phase(): Phase {
    return this.#phase
  }

  /** The version of the tags before anything was read or loaded. */
  get since(): number {
    return this.#since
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
    this.#realCall?.skipLine()
  }

  /** Keeps a lease only while it can bring what other processes wait for. */
  keepLease(lease: Lease | undefined): void {
    if (this.#standing === 'current') this.#lease = lease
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
    if (this.leaveSlot()) this.#standing = 'superseded'
  }

  makePrivate(): void {
    this.leaveSlot()
    if (this.#standing !== 'abandoned') this.#standing = 'private'
  }

  end(): void {
    this.leaveSlot()
    this.#phase = 'done'
    this.#endWork?.()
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
    this.leaveSlot()
    this.#standing = 'abandoned'
    this.#realCall?.abort(reason)
  }

  private leaveSlot(): boolean {
    void this.takeLease()?.release('failed')
    return this.state?.vacate(this.policy.slot, this) ?? false
  }
}

/** The slots of one key. It is in its method's table while any of them is filled. */
export class KeyState {
  read: Read | undefined = undefined
  load: Load | undefined = undefined
  audit: Load | undefined = undefined

  constructor(
    private readonly table: KeyTable<KeyState>,
    readonly key: Key,
    readonly label: string | undefined,
  ) {}

  /** Whether a load is under way, or will be if the read misses. */
  get expectsLoad(): boolean {
    return this.load !== undefined || this.read?.leader.wouldLoad === true
  }

  supersede(): void {
    this.read?.supersede()
    this.load?.supersede()
    this.audit?.supersede()
  }

  /** Says whether `occupant` was in the slot. */
  vacate(slot: 'read' | 'load' | 'audit', occupant: Read | Load): boolean {
    if (slot === 'load' && this.load === occupant) this.load = undefined
    else if (slot === 'read' && this.read === occupant) this.read = undefined
    else if (slot === 'audit' && this.audit === occupant) this.audit = undefined
    else return false
    if (!this.read && !this.load && !this.audit) this.table.remove(this)
    return true
  }
}

/** The states of a cache's keys, in one table for each method. */
export class KeyStates {
  private readonly tables: KeyTable<KeyState>[] = []

  get(method: Method, key: Key): Readonly<KeyState> | undefined {
    return this.tableOf(method).get(key)
  }

  byLabel(method: Method, label: string): Readonly<KeyState> | undefined {
    return this.tableOf(method).byLabel(label)
  }

  all(method: Method): Readonly<KeyState>[] {
    return this.tableOf(method).all()
  }

  /** Supersedes the read that is in the slot. */
  startRead(leader: Waiter, since: number): Read {
    const state = this.vacated(leader.request, 'read')
    return (state.read = new Read(state, leader, since))
  }

  /** Supersedes the load that is in its slot. */
  startLoad(
    trigger: Trigger,
    request: Request,
    leader: Waiter | undefined,
    step: Step | undefined,
    since: number,
  ): Load {
    const policy = POLICIES[trigger]
    const state = this.vacated(request, policy.slot)
    const load = new Load(state, request, policy, leader, step, since)
    if (policy.slot === 'load') state.load = load
    else state.audit = load
    return load
  }

  /**
   * A load that is in no slot, and stores nothing. It is for the callers of a superseded read, who must not undo
   * a `set`, and for a caller who needs a value of its own.
   */
  startSupersededLoad(leader: Waiter, since: number): Load {
    return new Load(undefined, leader.request, POLICIES.miss, leader, leader.step, since)
  }

  private vacated(request: Request, slot: 'read' | 'load' | 'audit'): KeyState {
    const state = this.open(request)
    const occupant = slot === 'load' ? state.load : state[slot]
    if (!occupant) return state
    // That may take the state out of its table.
    occupant.supersede()
    return this.open(request)
  }

  private open(request: Request): KeyState {
    const { method, key } = request
    const table = this.tableOf(method)
    let state = table.get(key)
    if (!state) {
      state = new KeyState(table, key, method.settings.coordinator && request.address().key)
      table.add(state)
    }
    return state
  }

  private tableOf({ index }: Method): KeyTable<KeyState> {
    return (this.tables[index] ??= new KeyTable())
  }
}
