// Single flight across processes. When a load's turn for a slot is near, it claims its key's lease. If another
// process holds that, it leaves the line, waits for that process's load, and reads the result from the remote tiers.
// Whenever the coordinator or the tiers fail, it goes ahead alone.
import type { CoordinatorClient } from '../../remote/coordinator/coordinator-client.js'
import type { Claim } from '../../remote/coordinator/protocol.js'
import type { Found, Reading } from '../../remote/remote-tiers.js'
import { waitingTime, within } from '../../runtime/timers.js'
import type { Core } from '../core.js'
import { readRemote } from '../entries/entry-store.js'
import { DEFERRED, type NotMade } from '../loading/real-calls.js'
import type { Flight, Flights } from './flights.js'
import type { Storms } from './storms.js'

/** After this many other processes in turn have failed to load a key, it stops waiting: else all would line up. */
const MOST_LEADERS = 2

/** A claim is slow if it takes this share of `remoteTimeout`, or gets no answer. */
const SLOW = 1 / 4
/** In ms. After this long, the other process may be waiting for a slot that this load's callers hold. */
const LONG_WAIT = 1000
/** In ms. A storm of invalidations that has paused for this long is over. */
const STORM_MEMORY = 1000

/** What the loads of one cache share in claiming leases. */
export class Claims {
  /**
   * The time for which slow claims have held slots. It counts against the `remoteTimeout` of the loads in line
   * behind them, which would otherwise wait for an ailing coordinator once for each load ahead.
   */
  slowTime = 0
  private countedUntil = -Infinity

  /** @param rounds Gives a little less than the time between two reloads of one key. */
  constructor(
    readonly core: Core,
    readonly coordinator: CoordinatorClient,
    readonly flights: Flights,
    readonly rounds: { shortestPeriod(): number },
    readonly storms: Storms,
  ) {}

  async time<T>(claim: Promise<T>, remoteTimeout: number): Promise<T> {
    const began = waitingTime()
    const answer = await claim
    const now = waitingTime()
    if (answer === undefined || now - began >= remoteTimeout * SLOW) {
      // Claims that overlap held up the line only once.
      this.slowTime += now - Math.max(began, this.countedUntil)
      this.countedUntil = now
    }
    return answer
  }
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
    private readonly leases: Claims,
    private readonly load: Flight,
    public reading: Reading | undefined,
  ) {}

  /** What comes before asking for a slot: a first look for a reload, or the wait for the lease's holder. */
  async prepare(): Promise<void> {
    const { load, changed } = this
    const { method } = load.request
    if (!method.usesRemote) await this.leases.coordinator.joined()
    else if (changed) {
      this.changed = undefined
      await within(Math.min(this.timeLeft(), method.settings.remoteTimeout), changed, load.waiters.count > 0)
      this.reading = await this.read()
      this.waitedUntil = performance.now()
      load.isStuckOnPeer = this.waitedUntil - this.startedAt >= LONG_WAIT
      if (load.isStuckOnPeer) this.leases.core.group?.lending.reconsider()
    } else if (load.policy.isBackground && !this.isPrepared) this.reading = await this.firstLook()
    this.isPrepared = true
    const left = (this.reading?.deadline ?? Infinity) - waitingTime()
    this.allowance = Math.min(left, method.settings.remoteTimeout - (load.leader?.claimTime ?? 0))
    this.slowBefore = this.leases.slowTime
  }

  /**
   * Whether its callers should move to a new load. A superseded one can neither lead nor store, so every process
   * that waited would make a real call. They start over only once, as the invalidations may never stop.
   */
  mustStartOver(): boolean {
    const { core, flights } = this.leases
    const { standing, isSlow, leader, request } = this.load
    if (!this.hasWaited || standing === 'current' || isSlow || core.isClosed) return false
    return leader?.hasStartedOver === false && !flights.get(request.method, request.key)?.expectsLoad
  }

  /**
   * Resolves to nothing if the real call is to be made.
   * @param hasSlot If not, it still waits in line.
   */
  async claim(hasSlot: boolean): Promise<NotMade | undefined> {
    const { load, leaders, reading } = this
    if (!load.request.method.usesRemote || reading?.wasAnswered === false || !load.isWanted) return undefined
    if (hasSlot) load.markAwaitingLease()
    const asked = waitingTime()
    // The wait for a slot is not the stores' doing, except behind their slow claims.
    const deadline = asked + this.allowance - (this.leases.slowTime - this.slowBefore)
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
    const isInVain = this.leases.storms.isRaging(load.request, STORM_MEMORY)
    if (insists || isInVain || this.timeLeft() <= 0 || leaders.add(claim.holder).size > MOST_LEADERS)
      return undefined
    if (isNewLeader) load.step?.linkTo(claim.traceparent)
    this.hasWaited = true
    this.changed = claim.changed
    return DEFERRED
  }

  /** Call it as the real call begins: from here on, an invalidation that goes unheard could overtake it. */
  begin(): void {
    this.load.isStuckOnPeer = false
    this.leases.coordinator.goAhead()
  }

  /** Call it when the load has ended, before anything is stored. */
  end(): void {
    const { core, coordinator } = this.leases
    if (this.hasWaited) core.recorder.leaseWait(this.load.request.method, this.waitedUntil - this.startedAt)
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
    const claim = this.leases.coordinator.claim({ ...request.address(), tags: undefined }, options, deadline)
    return this.leases.time(claim, request.method.settings.remoteTimeout)
  }

  /** A caller who joins the reload has read the tiers itself, and must not wait for them twice. */
  private firstLook(): Promise<Reading | undefined> {
    return new Promise((resolve, reject) => {
      this.load.onAwaited = () => resolve(undefined)
      void this.read().then(resolve, reject)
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
    const reading = await this.leases.time(inTime(), this.load.request.method.settings.remoteTimeout)
    this.reading = reading ?? this.reading
    this.load.claimTime += waitingTime() - began
  }

  private async read(): Promise<Reading> {
    const { request, step, policy } = this.load
    const reading = await readRemote(this.leases.core, request, step)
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
    return (
      Date.now() - found.createdAt <
      Math.min(dueAfter, bgUpdate ? this.leases.rounds.shortestPeriod() : Infinity)
    )
  }
}
