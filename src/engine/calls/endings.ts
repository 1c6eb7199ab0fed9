// How a load ends: it succeeds, is refused, fails, is shed or is dropped. Then its callers are answered, or start over.

import type { UnstoredReason } from '../../options/events.js'
import type { Reading } from '../../remote/remote-tiers.js'
import type { Rounds } from '../background/rounds.js'
import type { Core } from '../core.js'
import { storeLoaded } from '../entries/entry-store.js'
import { jointOverrides } from '../entries/overrides.js'
import { prepareEntry, type Prepared } from '../entries/prepare-entry.js'
import { refusalOf } from '../entries/refusals.js'
import { checkArguments } from '../flights/backend.js'
import type { EntryTimes } from '../flights/call.js'
import { fallBack, isOutage } from '../flights/fallbacks.js'
import type { Flight, Flights } from '../flights/flights.js'
import type { Pauses } from '../flights/pauses.js'
import type { Storms } from '../flights/storms.js'
import type { Waiter } from '../flights/waiters.js'
import { tagsWithoutEntry } from '../groups/sources.js'
import { NOT_READY } from '../groups/statements.js'
import type { Dropped, Failure, Shed } from '../loading/real-calls.js'
import { ABSENT, type EntryOverrides, type Plan } from '../method.js'

/** What a load's value does to the tiers. */
type Verdict = 'store' | 'removeOld' | 'discard'

/** @param isOvertaken Whether a tag of the value was invalidated while it was loaded. */
function decide(load: Flight, entry: Prepared | undefined, isOvertaken: boolean): Verdict {
  if (load.standing !== 'current') return 'discard'
  if (!entry) return 'removeOld'
  if (!isOvertaken) return 'store'
  // An overtaken refresh has nothing to store, yet has shown the old entry to be outdated.
  return load.policy.insists ? 'removeOld' : 'discard'
}

/** For a caller whom the load cannot answer. */
export interface Again {
  startOver(waiter: Waiter): void
  loadAlone(waiter: Waiter): void
}

export class Endings {
  constructor(
    private readonly core: Core,
    private readonly flights: Flights,
    private readonly pauses: Pauses,
    private readonly rounds: Rounds,
    private readonly storms: Storms,
    private readonly again: Again,
  ) {}

  /** The real call gave a value. It is stored, unless an invalidation has overtaken the load. */
  succeed(load: Flight, result: unknown, duration: number, reading: Reading | undefined): void {
    const { changes, events } = this.core
    const { request, leader } = load
    const { method, args } = request
    this.pauses.succeeded(load)
    checkArguments(load)
    const refusal = refusalOf(this.core, load, result)
    if (refusal) return events.after(() => this.refuse(load, result === ABSENT ? undefined : result, refusal))
    this.pauses.loaded(request)
    // This runs the user's callbacks, so what is current can be judged only after it.
    const { value, entry } = prepareEntry(
      this.core,
      method,
      result,
      args,
      Math.round(duration * 1000),
      this.overridesOf(load),
      load,
    )
    const isOvertaken = entry
      ? changes.overtook(load.since, entry.arrival.tags)
      : changes.anySince(load.since)
    this.checkOutrun(load, entry)
    const decision = decide(load, entry, isOvertaken || load.isOutrun)
    this.noteStorm(load, entry, isOvertaken, duration)
    const answer = (waiter: Waiter, source?: EntryTimes): void => {
      if (waiter.parent && entry) waiter.dependOn(entry.arrival.tags, entry.facts.createdAt + entry.facts.ttl)
      else if (waiter.parent && result === ABSENT) waiter.dependOnAbsence(load.sources)
      if (load.sources) waiter.parent?.addLocalHitsOf(load.sources)
      if (method.settings.isWatched) waiter.step?.dependsOn?.(entry?.arrival.tags)
      waiter.answer(waiter === leader ? 'miss' : 'wait', value, source)
    }

    events.after(() => {
      let read: Flight | undefined
      switch (decision) {
        case 'store':
          read = this.store(load, entry, reading)
          break
        case 'removeOld':
          read = this.store(load, undefined, reading)
          break
        case 'discard':
          if (load.standing === 'current') this.core.causes.noteOvertaken(request, entry?.arrival.tags)
      }
      // Callers who are still reading would have loaded next, so they need not wait for the tiers.
      const readers =
        read && !isOvertaken && !load.isOutrun ? read.waiters.takeIf((waiter) => waiter.wouldLoad) : undefined
      const source = entry && readers && { createdAt: entry.facts.createdAt, life: entry.facts.ttl }
      readers?.forEach((reader) => this.isTooLate(reader, load, false) || answer(reader, source))
      if (decision !== 'discard' && leader && method.settings.bgUpdate) this.rounds.enrol(request)
      this.settle(load, isOvertaken, answer)
      readers?.forEach((reader) => reader.isOver || this.again.startOver(reader))
    })
  }

  private noteStorm(load: Flight, entry: Prepared | undefined, isOvertaken: boolean, duration: number): void {
    const { request, isOutrun } = load
    if (!isOvertaken && !isOutrun) return this.storms.passed(request.method, request.key)
    const time = isOutrun ? performance.now() - request.outermost!.at : duration
    if (this.storms.overtaken(request, entry?.arrival.tags, time)) void load.takeLease()?.release('unshared')
  }

  private overridesOf({ request, waiters, followers }: Flight): EntryOverrides {
    if (!request.method.traits.plansEachCall) return request.plan
    const readers = this.flights.get(request.method, request.key)?.read?.waiters
    if (followers === 0 && !readers) return request.plan
    const plans = new Set<Plan>()
    for (const callers of [waiters, readers])
      callers?.forEach(({ plan, wouldLoad }) => wouldLoad && plans.add(plan))
    return jointOverrides(request, plans)
  }

  /**
   * 1. The outer load reads a row. 2. The row is changed, and invalidated. 3. The outer load passes the old row to
   * this one. So its value is not stored, and answers only callers that are as old.
   */
  private checkOutrun(load: Flight, entry: Prepared | undefined): void {
    const { outermost, method, key } = load.request
    if (!outermost) return
    const tags = entry?.arrival.tags ?? tagsWithoutEntry(method, load.sources)
    load.isOutrun = this.core.isInvalidatedSince(outermost.since, method, key, tags)
  }

  /** Puts a load's entry in every tier, or with none removes the old one. Returns the read that this supersedes. */
  private store(
    load: Flight,
    entry: Prepared | undefined,
    reading: Reading | undefined,
    keepsFallback = false,
  ): Flight | undefined {
    const { request, policy, leader } = load
    // Whatever else stored the key would have superseded the load.
    if (entry) entry.arrival.isFirst = leader?.isCold === true && !leader.hasStartedOver
    const { read, audit } = this.flights.get(request.method, request.key)!
    storeLoaded(this.core, entry, load, policy.outdates, reading, load.takeLease(), keepsFallback)
    read?.supersede()
    if (audit !== load) audit?.supersede()
    return read
  }

  /** The real call gave a value that is not to be stored. */
  private refuse(load: Flight, value: unknown, reason: UnstoredReason): void {
    const { changes } = this.core
    const { request, leader, policy } = load
    const isOvertaken = changes.anySince(load.since)
    this.checkOutrun(load, undefined)
    if (reason !== 'usableOnce' && !load.sources?.statements?.isPrivate) {
      // A refresh or an audit has shown the old entry to be outdated all the same.
      if (policy.insists && load.standing === 'current') this.store(load, undefined, undefined, true)
      // The last good value stays, and would otherwise be reloaded at every hit.
      if (policy.isBackground) this.pauses.reloadFailed(request)
      void load.takeLease()?.release('unshared')
      return this.settle(load, isOvertaken, (waiter) =>
        waiter.answer(waiter === leader ? 'miss' : 'wait', value),
      )
    }
    if (load.standing === 'current') this.store(load, undefined, undefined)
    this.keepToLeader(load, (waiter) => waiter.answer('miss', value, undefined, true))
  }

  /** Each of the other callers makes a real call, and they do that side by side. */
  private keepToLeader(load: Flight, answer: (leader: Waiter) => void): void {
    load.end()
    for (const waiter of load.waiters.takeAll()) {
      if (waiter === load.leader) answer(waiter)
      else this.again.loadAlone(waiter)
    }
  }

  /** The real call failed or timed out. Its own callers get the fallback or the error, and readers read on. */
  fail(load: Flight, failure: Failure): void {
    const { events } = this.core
    const { request, leader, policy } = load
    const { method } = request
    const { fallback, fallbackFirst, backoff } = method.settings
    const { error } = failure
    checkArguments(load)
    // It may have written. That is no outage for a fallback to cover, and says nothing of the others' calls.
    if (
      load.sources?.statements?.isPrivate &&
      load.sources.statements.unwatched!.reason !== NOT_READY.reason &&
      leader
    )
      return events.after(() => this.keepToLeader(load, (waiter) => waiter.fail('failed', error)))
    this.checkOutrun(load, undefined)
    const isAbandoned = load.standing === 'abandoned'
    const counts = !isAbandoned && (fallback || backoff > 0) && isOutage(events, method, error)

    events.after(() => {
      if (!isAbandoned) this.pauses.failed(load, failure, counts)
      if (policy.isBackground) {
        this.pauses.reloadFailed(request)
        method.counts.failedBackground++
        load.step?.fail(error)
      }
      if (policy.isBackground || (load.waiters.count === 0 && !isAbandoned)) events.error(error)
      if (counts && fallback) fallBack(this.core, load)
      // Under `fallbackFirst`, callers would otherwise never meet an error that `fallbackIf` refuses.
      else if (policy.isBackground && fallbackFirst && load.standing === 'current')
        this.store(load, undefined, undefined)
      this.settle(load, false, (waiter) => waiter.fail(waiter === leader ? 'failed' : 'failedWait', error))
    })
  }

  /** The real call was not made, to spare the backend. To its callers that is a failure. */
  shed(load: Flight, { reason, error }: Shed): void {
    const { events } = this.core
    const { request, leader, policy, waiters } = load
    // The error of a pause has passed `fallbackIf` before.
    const { fallback } = request.method.settings
    const mayFallBack = fallback && (reason === 'backoff' || isOutage(events, request.method, error))
    events.after(() => {
      if (policy.isBackground) this.pauses.reloadFailed(request)
      leader?.miss(policy.insists)
      waiters.forEach((waiter) => waiter.shed(reason))
      if (mayFallBack) fallBack(this.core, load)
      this.settle(load, false, (waiter) => waiter.fail(waiter === leader ? 'failed' : 'failedWait', error))
    })
  }

  /** The real call was not made. That concerns its leader alone, so the others start over. */
  drop(load: Flight, { error }: Dropped): void {
    const { request, leader, policy } = load
    if (policy.isBackground) this.pauses.reloadFailed(request)
    this.core.events.after(() =>
      this.settle(load, false, (waiter) => {
        if (waiter === leader) waiter.miss(policy.insists)
        if (waiter === leader) waiter.fail('failed', error)
        else this.again.startOver(waiter)
      }),
    )
  }

  /**
   * Ends a read or a load, and answers its callers. Two kinds start over: those who came too late for its value,
   * and those who joined a load whose arguments turned out not to stand for theirs.
   */
  settle(owner: Flight, isOvertaken: boolean, answer: (waiter: Waiter) => void): void {
    owner.end()
    for (const waiter of owner.waiters.takeAll()) {
      const isLater =
        owner.isOutrun && (waiter.request.outermost ?? waiter).since > owner.request.outermost!.since
      const isMisled = (owner.standing === 'private' || isLater) && waiter !== owner.leader
      // If every load of the key turns private, its callers would otherwise be answered one after another.
      if (isMisled && waiter.hasStartedOver) this.again.loadAlone(waiter)
      else if (isMisled || this.isTooLate(waiter, owner, isOvertaken)) this.again.startOver(waiter)
      else answer(waiter)
    }
  }

  /** Whether the call came after a tag invalidation that has overtaken the value, or after any that went unheard. */
  private isTooLate(waiter: Waiter, owner: Flight, isOvertaken: boolean): boolean {
    if (waiter.since <= owner.since) return false
    // A process that is a member again has heard all, so what is still current has not been overtaken.
    return isOvertaken || (waiter.beganInDoubt && (owner.standing !== 'current' || this.core.local.isInDoubt))
  }
}
