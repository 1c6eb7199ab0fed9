// Single flight across processes. Once a load has its slot, it claims its key's lease. If another process holds
// that, it gives the slot back, waits for that process's load, and reads the result from the remote tiers.
// Whenever the coordinator or the tiers fail, it goes ahead alone.
import type { CoordinatorClient } from '../../remote/coordinator/coordinator-client.js'
import type { Claim } from '../../remote/coordinator/protocol.js'
import type { Found, Reading } from '../../remote/remote-tiers.js'
import { waitingTime, within } from '../../runtime/timers.js'
import type { EntryStore } from '../entries/entry-store.js'
import type { Life } from '../life.js'
import { DEFERRED, type NotMade } from '../loading/results.js'
import type { Recorder } from '../recorder.js'
import type { KeyStates, Load } from './key-states.js'
import type { SlowClaims } from './slow-claims.js'

/** After this many other processes in turn have failed to load a key, it stops waiting: else all would line up. */
const MOST_LEADERS = 2

export interface LeaseParts {
  coordinator: CoordinatorClient
  entries: EntryStore
  states: KeyStates
  recorder: Recorder
  life: Life
  slowClaims: SlowClaims
  /** A little less than the time between two reloads of one key by the rounds. */
  roundPeriod(): number
}

/** One load's dealings with the other processes. It calls `prepare`, then `claim`, and again if that defers it. */
export class LeaseSeeker {
  /** Whether it has waited for another process's load. */
  hasWaited = false
  private readonly startedAt = performance.now()
  private readonly leaders = new Set<string>()
  /** When the newest entry that a reload has passed over was made. */
  private newestSeen = -Infinity
  /** Resolves when another process's load is worth another look. */
  private changed: Promise<void> | undefined = undefined
  private isPrepared = false
  private waitedUntil = 0
  /** What the stores had left of `remoteTimeout` when it got in line, and the total of slow claims by then. */
  private allowance = 0
  private slowBefore = 0

  /** @param reading The latest read of the tiers. If it has a fresh entry, no real call is needed. */
  constructor(
    private readonly parts: LeaseParts,
    private readonly load: Load,
    public reading: Reading | undefined,
  ) {}

  /** What comes before asking for a slot: a first look for a reload, or the wait for the lease's holder. */
  async prepare(): Promise<void> {
    const { load, changed } = this
    const { method } = load.request
    if (!method.usesRemote) await this.parts.coordinator.joined()
    else if (changed) {
      this.changed = undefined
      await within(Math.min(this.timeLeft(), method.settings.remoteTimeout), changed, load.waiters.count > 0)
      this.reading = await this.read()
      this.waitedUntil = performance.now()
    } else if (load.policy.isBackground && !this.isPrepared) this.reading = await this.firstLook()
    this.isPrepared = true
    const left = (this.reading?.deadline ?? Infinity) - waitingTime()
    this.allowance = Math.min(left, method.settings.remoteTimeout - (load.leader?.claimTime ?? 0))
    this.slowBefore = this.parts.slowClaims.total
  }

  /**
   * Whether its callers should move to a new load. A superseded one can neither lead nor store, so every process
   * that waited would make a real call. They start over only once, as the invalidations may never stop.
   */
  mustStartOver(): boolean {
    const { life, states } = this.parts
    const { standing, isSlow, leader, request } = this.load
    if (!this.hasWaited || standing === 'current' || isSlow || life.isClosed) return false
    return leader?.hasStartedOver === false && !states.get(request.method, request.key)?.expectsLoad
  }

  /** Called in the load's slot. Resolves to nothing if the real call is to be made. */
  async claim(): Promise<NotMade | undefined> {
    const { load, leaders, reading } = this
    if (!load.request.method.usesRemote || reading?.wasAnswered === false || !load.isWanted) return undefined
    load.markAwaitingLease()
    const asked = waitingTime()
    // The wait for a slot is not the stores' doing, except behind their slow claims.
    const deadline = asked + this.allowance - (this.parts.slowClaims.total - this.slowBefore)
    const claim = await this.ask(deadline)
    load.claimTime = waitingTime() - asked
    if (!claim) return undefined
    load.stamp = claim.stamp
    const { insists } = load.policy
    if (claim.holder === undefined) {
      load.keepLease(claim.lease)
      if (claim.justLoaded && !insists) await this.readInSlot(deadline)
      if (!this.reading?.fresh) return undefined
      // Others may have missed that entry too, and must still be told to look again.
      void load.takeLease()?.release('stored')
      return DEFERRED
    }
    const isNewLeader = !leaders.has(claim.holder)
    if (insists || this.timeLeft() <= 0 || leaders.add(claim.holder).size > MOST_LEADERS) return undefined
    if (isNewLeader) load.step?.linkTo(claim.traceparent)
    this.hasWaited = true
    this.changed = claim.changed
    return DEFERRED
  }

  /** Call it as the real call begins: from here on, an invalidation that goes unheard could overtake it. */
  begin(): void {
    this.parts.coordinator.goAhead()
  }

  /** Call it when the load has ended, before anything is stored. */
  end(): void {
    const { recorder, coordinator } = this.parts
    if (this.hasWaited) recorder.leaseWait(this.load.request.method, this.waitedUntil - this.startedAt)
    coordinator.goAhead()
  }

  private timeLeft(): number {
    return this.startedAt + this.load.request.method.settings.timeout - performance.now()
  }

  private ask(deadline: number): Promise<Claim | undefined> {
    const { request, step } = this.load
    const options = {
      mayHaveTags: request.method.mayHaveTags,
      traceparent: step?.traceparent() ?? '',
      readAt: this.reading?.startedAt ?? -Infinity,
      isBatched: request.plan.batching !== undefined,
    }
    const { coordinator, slowClaims } = this.parts
    const claim = coordinator.claim({ ...request.address(), tags: undefined }, options, deadline)
    return slowClaims.time(claim, request.method.settings.remoteTimeout)
  }

  /** A caller who joins the reload has read the tiers itself, and must not wait for them twice. */
  private firstLook(): Promise<Reading | undefined> {
    return new Promise((resolve) => {
      this.load.onAwaited = () => resolve(undefined)
      void this.read().then(resolve)
    })
  }

  /** It holds up the loads in line as a claim does, so it has only the time that the claim has left. */
  private async readInSlot(deadline: number): Promise<void> {
    const read = this.read()
    const inTime = async (): Promise<Reading | undefined> => {
      let reading: Reading | undefined
      // A timer also counts the process's own work, and the deadline does not.
      while (!reading && waitingTime() < deadline)
        reading = await within(Math.ceil(deadline - waitingTime()), read, this.load.waiters.count > 0)
      return reading
    }
    const began = waitingTime()
    const reading = await this.parts.slowClaims.time(
      inTime(),
      this.load.request.method.settings.remoteTimeout,
    )
    this.reading = reading ?? this.reading
    this.load.claimTime += waitingTime() - began
  }

  private async read(): Promise<Reading> {
    const { request, step, policy } = this.load
    const reading = await this.parts.entries.read(request, step)
    if (!policy.isBackground || !reading.fresh || this.isRecent(reading.fresh)) return reading
    // It is due again already. But a new entry shows that the leaders so far have not all failed.
    const { createdAt } = reading.fresh.encoded.facts
    if (createdAt > this.newestSeen) this.leaders.clear()
    this.newestSeen = Math.max(this.newestSeen, createdAt)
    return { ...reading, fresh: undefined }
  }

  /** Whether another process has made the reload that this one was about to. */
  private isRecent(found: Found): boolean {
    const { method, plan } = this.load.request
    const { refreshAfter, bgUpdate } = method.settings
    const dueAfter = plan.refreshAfter ?? found.encoded.facts.refreshAfter ?? refreshAfter
    return Date.now() - found.createdAt < Math.min(dueAfter, bgUpdate ? this.parts.roundPeriod() : Infinity)
  }
}
