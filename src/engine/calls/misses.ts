// A call that the local tier did not answer, from its arrival to the end of its load:
//
//   admit → readTiers → joinOrLead → run → conclude, and on to endings.ts
//
// The callers of a key share one read and one load. flights/flights.ts has the states that those go through.
// A listener may call the cache, so each change of state is made whole inside `events.after`.
import type { Found, Reading } from '../../remote/remote-tiers.js'
import type { Timer } from '../../runtime/timers.js'
import { Audits } from '../background/audits.js'
import { Reloads } from '../background/reloads.js'
import { Rounds } from '../background/rounds.js'
import type { Core } from '../core.js'
import { freshEntry, readRemote, storeFallback, storeFound } from '../entries/entry-store.js'
import { inheritOverrides } from '../entries/overrides.js'
import { adoptEntry } from '../entries/prepare-entry.js'
import { Backend } from '../flights/backend.js'
import { fallBack, fallBackFirst, limitWait, softDeadline } from '../flights/fallbacks.js'
import { Flights, type Flight } from '../flights/flights.js'
import { Claims, LeaseSeeker } from '../flights/lease.js'
import { Storms } from '../flights/storms.js'
import { Waiter } from '../flights/waiters.js'
import { cycleError, mayBeNoCycle } from '../groups/sources.js'
import { DEFERRED, type Result } from '../loading/real-calls.js'
import type { Request } from '../request.js'
import { Endings, type Again } from './endings.js'

/** How callers came to a load. */
interface Approach {
  /** Whether their calls lie in the past, so that their arguments or their scope may have changed. */
  isLate: boolean
  /** The read that found nothing, and whether an invalidation came during it. */
  reading?: Reading
  isSuperseded?: boolean
  /** Whether the value is for one caller only, so that no other process can bring it or wait for it. */
  isAlone?: boolean
}

const resolved = Promise.resolve()
const AT_ONCE: Approach = { isLate: false }
const LATE: Approach = { isLate: true }
const ALONE: Approach = { isLate: true, isAlone: true }

export class Misses implements Again {
  readonly flights: Flights
  readonly backend: Backend
  readonly reloads: Reloads
  readonly rounds: Rounds
  readonly audits: Audits
  private readonly endings: Endings
  private readonly storms: Storms
  private readonly leases: Claims | undefined

  constructor(private readonly core: Core) {
    const { coordinator } = core.remote
    const flights = (this.flights = new Flights(core.changes, core.interest))
    const backend = (this.backend = new Backend(core))
    this.reloads = new Reloads(core, flights, backend.pauses, (load) => this.reload(load))
    this.rounds = new Rounds(core, this.reloads)
    this.audits = new Audits(core, flights, backend, (load, value, time) =>
      this.endings.succeed(load, value, time, undefined),
    )
    this.storms = new Storms(core.changes)
    this.endings = new Endings(core, flights, backend.pauses, this.rounds, this.storms, this)
    this.leases = coordinator && new Claims(core, coordinator, flights, this.rounds, this.storms)
  }

  /** @param hasEntry Whether the local tier has something for the key, which it could not serve. */
  admit(request: Request, args: unknown[], signals: AbortSignal[] | undefined, hasEntry: boolean): Waiter {
    const { changes, local } = this.core
    const { isInDoubt } = local
    if (isInDoubt) changes.advance()
    const waiter = new Waiter(this.core, request, args, signals, changes.version, this.core.parent())
    try {
      if (isInDoubt) waiter.beginInDoubt()
      this.route(waiter, hasEntry)
    } catch (error) {
      void resolved.then(() => this.recover(waiter, error))
    }
    return waiter
  }

  private route(waiter: Waiter, hasEntry: boolean): void {
    const { request, method, key } = waiter
    if ((hasEntry && this.answerLocally(waiter)) || waiter.isOver) return
    if (method.settings.bgUpdate) this.rounds.touch(method, key, Date.now())

    // A call does not wait for a reload or a refresh while a remote tier may have the entry.
    const state = method.usesRemote ? this.flights.get(method, key) : undefined
    const reads = method.usesRemote && !(waiter.wouldLoad && state?.load?.policy.followsRead)
    waiter.isCold = !hasEntry && !method.usesRemote && !method.followsHits
    if (!reads) this.goOn(waiter, AT_ONCE)
    else if (state?.read && (state.read.leader!.wouldLoad || !waiter.wouldLoad))
      this.join(state.read, [waiter])
    else {
      const read = this.flights.start('read', request, waiter, waiter.step)
      this.readTiers(read).catch((error: unknown) => this.abandon(read, error))
    }
  }

  /** Makes a new real call, whatever is cached or under way. */
  refresh(request: Request, args: unknown[], signals: AbortSignal[] | undefined): Waiter {
    const { changes } = this.core
    const waiter = new Waiter(this.core, request, args, signals, changes.version, this.core.parent())
    try {
      if (!waiter.isOver) void this.run(this.flights.start('refresh', request, waiter, waiter.step), AT_ONCE)
    } catch (error) {
      void resolved.then(() => this.recover(waiter, error))
    }
    return waiter
  }

  /** A hit starts its reload on its caller's stack. */
  private reload(load: Flight): Promise<boolean> {
    try {
      return this.run(load, LATE)
    } catch (error) {
      return resolved.then(() => this.abandon(load, error))
    }
  }

  /** A call that is made with the stack nearly full can be broken off at any step. */
  private recover(waiter: Waiter, error: unknown): void {
    const flight = waiter.awaited as Flight | undefined
    if (flight?.leader === waiter) this.abandon(flight, error)
    waiter.fail('failed', error)
  }

  /** Frees the key and the slot of a flight whose own code has thrown, and fails its callers. */
  private abandon(flight: Flight, error: unknown): false {
    flight.abandon()
    this.backend.pauses.ended(flight)
    const stranded = flight.waiters.takeStranded()
    if (stranded.length === 0) this.core.events.error(error)
    for (const waiter of stranded) waiter.fail(waiter === flight.leader ? 'failed' : 'failedWait', error)
    return false
  }

  private async readTiers(read: Flight): Promise<void> {
    const { changes, events } = this.core
    const softTimer = softDeadline(this.core, read)
    const reading = await readRemote(this.core, read.request, read.step)
    softTimer?.cancel()
    if (reading.fresh) return this.found(read, reading.fresh, reading, false)

    this.core.causes.noteRead(read.request, reading)
    const { fallback, remoteFallback } = read.request.method.settings
    const arrival =
      fallback && remoteFallback && reading.stale && adoptEntry(this.core, read.request, reading.stale)
    const isSuperseded = read.standing === 'superseded'
    // What was read before an invalidation is of no use to the write after it.
    const approach = {
      isLate: true,
      reading: isSuperseded ? { ...reading, bases: [] } : reading,
      isSuperseded,
    }
    events.after(() => {
      if (arrival && read.standing === 'current' && !changes.overtook(read.since, arrival.tags))
        storeFallback(this.core, read.request, arrival)
      read.end()
      for (const lookUp of read.waiters.takeIf((waiter) => !waiter.wouldLoad)) lookUp.findNothing()
      const loaders = read.waiters.takeAll().filter((waiter) => !(isSuperseded && this.answerLocally(waiter)))
      if (loaders.length > 0) return loaders[0].inOwnContext(() => this.joinOrLead(loaders, approach))
      const { request, leader, step } = read
      if (
        !read.isSlow ||
        isSuperseded ||
        this.core.isClosed ||
        this.flights.get(request.method, request.key)?.load
      )
        return
      // Its callers have had the fallback, and the load goes on without them.
      const load = this.flights.start('miss', request, leader, step)
      load.markSlow(this.core.work.begin())
      void this.run(load, approach)
    })
  }

  /** A remote tier had a fresh entry: at the first read, or after waiting for another process to load it. */
  private found(owner: Flight, found: Found, reading: Reading, hasWaited: boolean): void {
    const { changes, events } = this.core
    const { request, leader, step } = owner
    const { facts } = found.encoded
    const arrival = adoptEntry(this.core, request, found)
    const isOvertaken = changes.overtook(owner.since, facts.tags)
    const stores = arrival !== undefined && owner.standing === 'current' && !isOvertaken

    const source = { createdAt: found.createdAt, life: found.ttl, tier: found.tier }
    events.after(() => {
      if (stores) storeFound(this.core, request, found, arrival, reading, step)
      else if (isOvertaken && owner.standing === 'current')
        this.core.causes.noteOvertaken(request, facts.tags)
      this.endings.settle(owner, isOvertaken, (waiter) => {
        waiter.dependOn(facts.tags, found.createdAt + found.ttl)
        if (hasWaited) waiter.answer('wait', found.value, source)
        else waiter.hit('remote', found.value, source, facts.cost)
      })
    })
    if (!stores) return

    const { bgUpdate, audit } = request.method.settings
    const refreshAfter = request.plan.refreshAfter ?? arrival.refreshAfter
    const isDue = refreshAfter !== Infinity && Date.now() - found.createdAt >= refreshAfter
    if (isDue || audit > 0 || bgUpdate) inheritOverrides(request, arrival)
    if (leader && bgUpdate) this.rounds.enrol(request)
    if (isDue) this.reloads.consider(request, step)
    if (leader && audit > 0 && !hasWaited)
      this.audits.consider(request.method, request.key, request.args, request.plan, arrival.value, step)
  }

  /** Takes callers of one key to its load. If there is none, the first leads a new one, in its own context. */
  private joinOrLead(waiters: Waiter[], approach: Approach): void {
    const { events } = this.core
    const [first] = waiters
    const { request } = first
    const { method, key } = request
    const running = this.flights.get(method, key)?.load

    const mayFallBackFirst =
      method.settings.fallbackFirst &&
      !this.core.group?.database?.trust.isInDoubt &&
      !waiters.some(({ parent }) => parent?.wantsFresh)
    if (mayFallBackFirst && events.after(() => fallBackFirst(this.core, waiters))) {
      if (!running) this.reloads.consider(request, first.step)
    } else if (running && !(first.parent && this.storms.isDoomed(running, request))) {
      this.join(running, waiters)
      for (const waiter of waiters) if (!waiter.isOver) limitWait(this.core, running, waiter)
    } else {
      const load = approach.isSuperseded
        ? this.flights.startSuperseded(first)
        : this.flights.start('miss', request, first, first.step)
      for (let i = 1; i < waiters.length; i++) load.join(waiters[i])
      void this.run(load, approach)
    }
  }

  private join(owner: Flight, waiters: Waiter[]): void {
    const { events } = this.core
    for (const waiter of waiters) {
      const cycle = waiter.parent && owner.sources?.pathTo(waiter.parent)
      if (!cycle) owner.join(waiter)
      else if (mayBeNoCycle(cycle)) this.loadAlone(waiter)
      else waiter.fail('failedWait', cycleError(cycle))
    }
    this.core.group?.lending.reconsider()
    if (owner.isSlow) events.after(() => fallBack(this.core, owner))
  }

  /** Never rejects. Resolves to whether the load brought a value. */
  private run(load: Flight, approach: Approach): Promise<boolean> {
    const { leases } = this
    const softTimer = softDeadline(this.core, load)
    if (leases && !approach.isAlone && (load.request.method.usesRemote || !leases.coordinator.isJoined))
      return this.runLeased(load, new LeaseSeeker(leases, load, approach.reading), softTimer).catch(
        (error: unknown) => this.abandon(load, error),
      )
    return Promise.resolve(this.backend.call(load, approach.isLate, undefined)).then((result) => {
      softTimer?.cancel()
      try {
        return this.conclude(load, result, approach.reading, false)
      } catch (error) {
        return this.abandon(load, error)
      }
    })
  }

  private async runLeased(load: Flight, lease: LeaseSeeker, softTimer: Timer | undefined): Promise<boolean> {
    let result: Result = DEFERRED
    while (result.is === 'deferred') {
      await lease.prepare()
      if (lease.reading?.fresh || lease.mustStartOver()) break
      result = await this.backend.call(load, true, lease)
    }
    softTimer?.cancel()
    lease.end()
    return this.conclude(load, result, lease.reading, lease.hasWaited)
  }

  /** Says whether the load brought a value. */
  private conclude(load: Flight, result: Result, reading: Reading | undefined, hasWaited: boolean): boolean {
    const { events } = this.core
    if (result.is === 'value') this.endings.succeed(load, result.value, result.duration, reading)
    else if (result.is === 'error') this.endings.fail(load, result)
    else if (result.is === 'shed') this.endings.shed(load, result)
    else if (result.is === 'dropped') this.endings.drop(load, result)
    else if (reading?.fresh) this.found(load, reading.fresh, reading, hasWaited)
    else events.after(() => this.endings.settle(load, false, (waiter) => this.startOver(waiter)))
    this.backend.pauses.ended(load)
    load.sources?.release()
    return result.is === 'value' || reading?.fresh !== undefined
  }

  /** With its own arguments, in its own context. The remote tiers may delay a call only once, so it skips them. */
  startOver(waiter: Waiter): void {
    waiter.hasStartedOver = true
    waiter.claimTime += waiter.awaited?.claimTime ?? 0
    waiter.inOwnContext(() => {
      if (!waiter.isOver && !this.answerLocally(waiter)) this.goOn(waiter, LATE)
    })
  }

  loadAlone(waiter: Waiter): void {
    waiter.inOwnContext(() => void this.run(this.flights.startSuperseded(waiter), ALONE))
  }

  private goOn(waiter: Waiter, approach: Approach): void {
    if (waiter.wouldLoad) this.joinOrLead([waiter], approach)
    else waiter.findNothing()
  }

  /** Clears away an entry that has run out. A listener to that, or the time since, may have left a fresh one. */
  private answerLocally(waiter: Waiter): boolean {
    const fresh = freshEntry(this.core, waiter.method, waiter.key)
    if (!fresh) return false
    waiter.dependOn(undefined, Infinity)
    if (!waiter.isOver) waiter.parent?.addHit(fresh, this.core.remote)
    waiter.hit('local', fresh.value, fresh, fresh.cost)
    return true
  }
}
