// A call that the local tier did not answer, from its arrival to its answer:
//
//   admit → readTiers → joinOrLead → run → succeed, refuse, fail, shed or drop → settle
//
// The callers of a key share one read and one load. key-states.ts has the states that those go through.
// A listener may call the cache, so each change of state is made whole inside `events.after`.
import type { UnstoredReason } from '../../options/events.js'
import type { Found, Reading } from '../../remote/remote-tiers.js'
import type { Step } from '../../runtime/step.js'
import type { Timer } from '../../runtime/timers.js'
import type { Prepared } from '../entries/prepare-entry.js'
import type { Sources } from '../groups/sources.js'
import type { Life } from '../life.js'
import { DEFERRED, type Dropped, type Failure, type Result, type Shed } from '../loading/results.js'
import { ABSENT } from '../plan.js'
import type { Request } from '../request.js'
import { callBackend, limitWait, type BackendParts } from './backend.js'
import type { CallParts, Source } from './call.js'
import { fallBack, fallBackFirst, isOutage, softDeadline } from './fallbacks.js'
import type { FollowUps } from './follow-ups.js'
import type { KeyStates, Load, Read } from './key-states.js'
import { LeaseSeeker, type LeaseParts } from './lease.js'
import { checkArguments } from './load-arguments.js'
import { cycleError, tagsOf } from './nesting.js'
import { Waiter } from './waiters.js'

export interface MissParts extends CallParts, BackendParts {
  states: KeyStates
  followUps: FollowUps
  life: Life
  /** Set with a coordinator. */
  leases: LeaseParts | undefined
}

/** How callers came to a load. */
interface Route {
  /** Whether their calls lie in the past, so that their arguments or their scope may have changed. */
  isLate: boolean
  /** The read that found nothing, and whether an invalidation came during it. */
  reading?: Reading
  isSuperseded?: boolean
  /** Whether the value is for one caller only, so that no other process can bring it or wait for it. */
  isAlone?: boolean
}

const AT_ONCE: Route = { isLate: false }
const LATE: Route = { isLate: true }
const ALONE: Route = { isLate: true, isAlone: true }

export class Misses {
  constructor(private readonly parts: MissParts) {}

  /** @param hasEntry Whether the local tier has something for the key, which it could not serve. */
  admit(request: Request, args: unknown[], signals: AbortSignal[] | undefined, hasEntry: boolean): Waiter {
    const { states, tags, followUps, local } = this.parts
    const { method, key } = request
    const { isInDoubt } = local.trust
    if (isInDoubt) tags.advance()
    const waiter = new Waiter(this.parts, request, args, signals, tags.version, this.parent())
    if (isInDoubt) waiter.beginInDoubt()
    if ((hasEntry && this.answerLocally(waiter)) || waiter.isOver) return waiter
    if (method.settings.bgUpdate) followUps.touch(method, key)

    // A call does not wait for a reload or a refresh while a remote tier may have the entry.
    const state = method.usesRemote ? states.get(method, key) : undefined
    const reads = method.usesRemote && !(waiter.wouldLoad && state?.load?.policy.followsRead)
    if (!reads) this.goOn(waiter, AT_ONCE)
    else if (state?.read && (state.read.leader.wouldLoad || !waiter.wouldLoad))
      this.join(state.read, [waiter])
    else void this.readTiers(states.startRead(waiter, tags.version))
    return waiter
  }

  /** Makes a new real call, whatever is cached or under way. */
  refresh(request: Request, args: unknown[], signals: AbortSignal[] | undefined): Waiter {
    const { states, tags } = this.parts
    const waiter = new Waiter(this.parts, request, args, signals, tags.version, this.parent())
    if (!waiter.isOver)
      void this.run(states.startLoad('refresh', request, waiter, waiter.step, tags.version), AT_ONCE)
    return waiter
  }

  /** Loads a key that no caller waits for. Resolves to whether that brought a value. */
  reload(request: Request, step: Step | undefined): Promise<boolean> {
    const { states, tags } = this.parts
    return this.run(states.startLoad('reload', request, undefined, step, tags.version), LATE)
  }

  private parent(): Sources | undefined {
    return this.parts.loading.group?.surroundings()?.sources
  }

  private async readTiers(read: Read): Promise<void> {
    const { entries, states, tags, events, life } = this.parts
    const softTimer = softDeadline(this.parts, read)
    const reading = await entries.read(read.request, read.step)
    softTimer?.cancel()
    if (reading.fresh) return this.found(read, reading.fresh, reading, false)

    this.parts.causes.noteRead(read.request, reading)
    const arrival = reading.stale && entries.asFallback(read.request, reading.stale)
    const isSuperseded = read.standing === 'superseded'
    // What was read before an invalidation is of no use to the write after it.
    const route = { isLate: true, reading: isSuperseded ? { ...reading, bases: [] } : reading, isSuperseded }
    events.after(() => {
      if (arrival && read.standing === 'current' && !tags.overtook(read.since, arrival.tags))
        entries.storeFallback(read.request, arrival)
      read.end()
      for (const lookUp of read.waiters.takeIf((waiter) => !waiter.wouldLoad)) lookUp.findNothing()
      const loaders = read.waiters.takeAll().filter((waiter) => !(isSuperseded && this.answerLocally(waiter)))
      if (loaders.length > 0) return loaders[0].inOwnContext(() => this.joinOrLead(loaders, route))
      const { request, leader, step } = read
      if (!read.isSlow || isSuperseded || life.isClosed || states.get(request.method, request.key)?.load)
        return
      // Its callers have had the fallback, and the load goes on without them.
      const load = states.startLoad('miss', request, leader, step, tags.version)
      load.markSlow(life.work.begin())
      void this.run(load, route)
    })
  }

  /** A remote tier had a fresh entry: at the first read, or after waiting for another process to load it. */
  private found(owner: Read | Load, found: Found, reading: Reading, hasWaited: boolean): void {
    const { entries, tags, followUps, events } = this.parts
    const { request, leader, step } = owner
    const { facts } = found.encoded
    const arrival = entries.adopt(request, found)
    const isOvertaken = tags.overtook(owner.since, facts.tags)
    const stores = arrival !== undefined && owner.standing === 'current' && !isOvertaken

    const source = { createdAt: found.createdAt, life: found.ttl, tier: found.tier }
    events.after(() => {
      if (stores) entries.storeFound(request, found, arrival, reading, step)
      else if (isOvertaken && owner.standing === 'current')
        this.parts.causes.noteOvertaken(request, facts.tags)
      this.settle(owner, isOvertaken, (waiter) => {
        waiter.dependOn(facts.tags, found.createdAt + found.ttl)
        if (hasWaited) waiter.answer('wait', found.value, source)
        else waiter.hit('remote', found.value, source, facts.cost)
      })
    })
    if (!stores) return

    const { bgUpdate, audit } = request.method.settings
    const refreshAfter = request.plan.refreshAfter ?? arrival.refreshAfter
    const isDue = refreshAfter !== Infinity && Date.now() - found.createdAt >= refreshAfter
    if (leader && bgUpdate) followUps.enrol(request)
    if (isDue) followUps.reload(request, step)
    if (leader && audit > 0 && !hasWaited) followUps.audit(request, arrival.value, step)
  }

  /** Takes callers of one key to its load. If there is none, the first leads a new one, in its own context. */
  private joinOrLead(waiters: Waiter[], route: Route): void {
    const { states, entries, tags, followUps, events } = this.parts
    const [first] = waiters
    const { request } = first
    const { method, key } = request
    const running = states.get(method, key)?.load

    const mayFallBackFirst =
      method.settings.fallbackFirst && !waiters.some(({ parent }) => parent?.wantsFresh)
    if (mayFallBackFirst && events.after(() => fallBackFirst(entries, waiters))) {
      if (!running) followUps.reload(request, first.step)
    } else if (running) {
      this.join(running, waiters)
      for (const waiter of waiters) if (!waiter.isOver) limitWait(this.parts, running, waiter)
    } else {
      const load = route.isSuperseded
        ? states.startSupersededLoad(first, tags.version)
        : states.startLoad('miss', request, first, first.step, tags.version)
      for (let i = 1; i < waiters.length; i++) load.join(waiters[i])
      void this.run(load, route)
    }
  }

  private join(owner: Read | Load, waiters: Waiter[]): void {
    const { entries, events } = this.parts
    for (const waiter of waiters) {
      const cycle = 'sources' in owner && cycleError(waiter.parent, owner.sources)
      if (cycle) waiter.fail('failedWait', cycle)
      else owner.join(waiter)
    }
    if (owner.isSlow) events.after(() => fallBack(entries, owner))
  }

  /** Never rejects. Resolves to whether the load brought a value. */
  private run(load: Load, route: Route): Promise<boolean> {
    const { leases } = this.parts
    const softTimer = softDeadline(this.parts, load)
    if (leases && !route.isAlone)
      return this.runLeased(load, new LeaseSeeker(leases, load, route.reading), softTimer)
    return Promise.resolve(callBackend(this.parts, load, route.isLate, undefined)).then((result) => {
      softTimer?.cancel()
      return this.conclude(load, result, route.reading, false)
    })
  }

  private async runLeased(load: Load, lease: LeaseSeeker, softTimer: Timer | undefined): Promise<boolean> {
    let result: Result = DEFERRED
    while (result.is === 'deferred') {
      await lease.prepare()
      if (lease.reading?.fresh || lease.mustStartOver()) break
      result = await callBackend(this.parts, load, true, lease)
    }
    softTimer?.cancel()
    lease.end()
    return this.conclude(load, result, lease.reading, lease.hasWaited)
  }

  /** Says whether the load brought a value. */
  private conclude(load: Load, result: Result, reading: Reading | undefined, hasWaited: boolean): boolean {
    const { pauses, events } = this.parts
    if (result.is === 'value') this.succeed(load, result.value, result.duration, reading)
    else if (result.is === 'error') this.fail(load, result)
    else if (result.is === 'shed') this.shed(load, result)
    else if (result.is === 'dropped') this.drop(load, result)
    else if (reading?.fresh) this.found(load, reading.fresh, reading, hasWaited)
    else events.after(() => this.settle(load, false, (waiter) => this.startOver(waiter)))
    pauses.ended(load)
    load.sources?.release()
    return result.is === 'value' || reading?.fresh !== undefined
  }

  /** The real call gave a value. It is stored, unless an invalidation has overtaken the load. */
  succeed(load: Load, result: unknown, duration: number, reading: Reading | undefined): void {
    const { entries, tags, events, followUps } = this.parts
    const { request, leader } = load
    const { method, args, plan } = request
    this.parts.pauses.succeeded(load)
    checkArguments(load)
    const refusal = entries.refusalOf(request, result, load.step, load.sources)
    if (refusal) return events.after(() => this.refuse(load, result, refusal))
    method.backoffs.succeeded(request.key)
    // This runs the user's callbacks, so what is current can be judged only after it.
    const { value, entry } = entries.prepare(method, result, args, Math.round(duration * 1000), plan, load)
    const isOvertaken = entry ? tags.overtook(load.since, entry.facts.tags) : tags.anySince(load.since)
    // An overtaken refresh stores nothing, yet has shown the old entry to be outdated.
    const isUseless = entry !== undefined && isOvertaken && !load.policy.insists
    const stores = load.standing === 'current' && !isUseless
    if (load.standing === 'current' && isUseless) this.parts.causes.noteOvertaken(request, entry.facts.tags)

    const answer = (waiter: Waiter, source?: Source): void => {
      if (waiter.parent && entry) waiter.dependOn(entry.facts.tags, entry.facts.createdAt + entry.facts.ttl)
      else if (waiter.parent && result === ABSENT) waiter.dependOnAbsence(load.sources)
      waiter.answer(waiter === leader ? 'miss' : 'wait', value, source)
    }

    events.after(() => {
      const read = stores ? this.store(load, isOvertaken ? undefined : entry, reading) : undefined
      // Callers who are still reading would have loaded next, so they need not wait for the tiers.
      const readers = read && !isOvertaken ? read.waiters.takeIf((waiter) => waiter.wouldLoad) : undefined
      const source = entry && readers && { createdAt: entry.facts.createdAt, life: entry.facts.ttl }
      readers?.forEach((reader) => this.isTooLate(reader, load, false) || answer(reader, source))
      if (stores && leader && method.settings.bgUpdate) followUps.enrol(request)
      this.settle(load, isOvertaken, answer)
      readers?.forEach((reader) => reader.isOver || this.startOver(reader))
    })
  }

  /** Puts a load's entry in every tier, or with none removes the old one. Returns the read that this supersedes. */
  private store(load: Load, entry: Prepared | undefined, reading: Reading | undefined): Read | undefined {
    const { states, entries } = this.parts
    const { request, policy } = load
    const { read, audit } = states.get(request.method, request.key)!
    entries.storeLoaded(entry, load, policy.outdates, reading, load.takeLease())
    read?.supersede()
    if (audit !== load) audit?.supersede()
    return read
  }

  /** The real call gave a value that is not to be stored. */
  private refuse(load: Load, value: unknown, reason: UnstoredReason): void {
    const { tags } = this.parts
    const { request, leader, policy } = load
    const isOvertaken = tags.anySince(load.since)
    if (reason !== 'usableOnce') {
      // The last good value stays, and would otherwise be reloaded at every hit.
      if (policy.isBackground) request.method.backoffs.failed(request.key)
      void load.takeLease()?.release('unshared')
      return this.settle(load, isOvertaken, (waiter) =>
        waiter.answer(waiter === leader ? 'miss' : 'wait', value),
      )
    }
    if (load.standing === 'current') this.store(load, undefined, undefined)
    load.end()
    // Only one caller can use it, so each of the others makes a real call, and they do that side by side.
    for (const waiter of load.waiters.takeAll()) {
      if (waiter === leader) waiter.answer('miss', value, undefined, true)
      else this.loadAlone(waiter)
    }
  }

  /** The real call failed or timed out. Its own callers get the fallback or the error, and readers read on. */
  private fail(load: Load, failure: Failure): void {
    const { entries, events, pauses } = this.parts
    const { request, leader, policy } = load
    const { method } = request
    const { fallback, fallbackFirst, backoff } = method.settings
    const { error } = failure
    checkArguments(load)
    const isAbandoned = load.standing === 'abandoned'
    const counts = !isAbandoned && (fallback || backoff > 0) && isOutage(events, method, error)

    events.after(() => {
      if (!isAbandoned) pauses.failed(load, failure, counts)
      if (policy.isBackground) {
        method.backoffs.failed(request.key)
        method.counts.failedBackground++
        load.step?.fail(error)
      }
      if (policy.isBackground || (load.waiters.count === 0 && !isAbandoned)) events.error(error)
      if (counts && fallback) fallBack(entries, load)
      // Under `fallbackFirst`, callers would otherwise never meet an error that `fallbackIf` refuses.
      else if (policy.isBackground && fallbackFirst && load.standing === 'current')
        this.store(load, undefined, undefined)
      this.settle(load, false, (waiter) => waiter.fail(waiter === leader ? 'failed' : 'failedWait', error))
    })
  }

  /** The real call was not made, to spare the backend. To its callers that is a failure. */
  private shed(load: Load, { reason, error }: Shed): void {
    const { entries, events } = this.parts
    const { request, leader, policy, waiters } = load
    // The error of a pause has passed `fallbackIf` before.
    const { fallback } = request.method.settings
    const mayFallBack = fallback && (reason === 'backoff' || isOutage(events, request.method, error))
    events.after(() => {
      if (policy.isBackground) request.method.backoffs.failed(request.key)
      leader?.miss(policy.insists)
      waiters.forEach((waiter) => waiter.shed(reason))
      if (mayFallBack) fallBack(entries, load)
      this.settle(load, false, (waiter) => waiter.fail(waiter === leader ? 'failed' : 'failedWait', error))
    })
  }

  /** The real call was not made. That concerns its leader alone, so the others start over. */
  private drop(load: Load, { error }: Dropped): void {
    const { request, leader, policy } = load
    if (policy.isBackground) request.method.backoffs.failed(request.key)
    this.parts.events.after(() =>
      this.settle(load, false, (waiter) => {
        if (waiter === leader) waiter.miss(policy.insists)
        if (waiter === leader) waiter.fail('failed', error)
        else this.startOver(waiter)
      }),
    )
  }

  /**
   * Ends a read or a load, and answers its callers. Two kinds start over: those who came too late for its value,
   * and those who joined a load that turned out to be private.
   */
  private settle(owner: Read | Load, isOvertaken: boolean, answer: (waiter: Waiter) => void): void {
    owner.end()
    for (const waiter of owner.waiters.takeAll()) {
      const isMisled = owner.standing === 'private' && waiter !== owner.leader
      // If every load of the key turns private, its callers would otherwise be answered one after another.
      if (isMisled && waiter.hasStartedOver) this.loadAlone(waiter)
      else if (isMisled || this.isTooLate(waiter, owner, isOvertaken)) this.startOver(waiter)
      else answer(waiter)
    }
  }

  /** Whether the call came after a tag invalidation that has overtaken the value, or after any that went unheard. */
  private isTooLate(waiter: Waiter, owner: Read | Load, isOvertaken: boolean): boolean {
    if (waiter.since <= owner.since) return false
    // A process that is a member again has heard all, so what is still current has not been overtaken.
    return (
      isOvertaken ||
      (waiter.beganInDoubt && (owner.standing !== 'current' || this.parts.local.trust.isInDoubt))
    )
  }

  /** With its own arguments, in its own context. The remote tiers may delay a call only once, so it skips them. */
  private startOver(waiter: Waiter): void {
    waiter.hasStartedOver = true
    waiter.claimTime += waiter.awaited?.claimTime ?? 0
    waiter.inOwnContext(() => {
      if (!waiter.isOver && !this.answerLocally(waiter)) this.goOn(waiter, LATE)
    })
  }

  private loadAlone(waiter: Waiter): void {
    const { states, tags } = this.parts
    waiter.inOwnContext(() => void this.run(states.startSupersededLoad(waiter, tags.version), ALONE))
  }

  private goOn(waiter: Waiter, route: Route): void {
    if (waiter.wouldLoad) this.joinOrLead([waiter], route)
    else waiter.findNothing()
  }

  /** Clears away an entry that has run out. A listener to that, or the time since, may have left a fresh one. */
  private answerLocally(waiter: Waiter): boolean {
    const fresh = this.parts.entries.fresh(waiter.method, waiter.key)
    if (!fresh) return false
    if (waiter.parent) waiter.dependOn(tagsOf(fresh), fresh.createdAt + fresh.life)
    waiter.hit('local', fresh.value, fresh, fresh.cost)
    return true
  }
}
