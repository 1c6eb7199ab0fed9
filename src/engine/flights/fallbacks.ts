// Answers callers with the last good value. Call those that answer inside `events.after`.
import type { Entry } from '../../local/rows.js'
import { Timer } from '../../runtime/timers.js'
import type { Core } from '../core.js'
import { fallbackEntry } from '../entries/entry-store.js'
import type { Events } from '../events.js'
import { waitedTooLong } from '../loading/real-calls.js'
import type { Method } from '../method.js'
import type { Flight } from './flights.js'
import type { Waiter } from './waiters.js'

/** In place of a read or a load that has failed or is slow. Says whether there was such a value. */
export function fallBack(core: Core, owner: Flight): boolean {
  const { request, leader, waiters } = owner
  const entry = fallbackEntry(core, request.method, request.key)
  if (!entry) return false
  // Whoever asked for a refresh wants the new value or the error, and a look-up wants a fresh entry.
  const { insists } = owner.policy
  for (const waiter of waiters.takeIf((waiter) => waiter.wouldLoad && !(insists && waiter === leader)))
    answer(waiter, entry, waiter === leader)
  return true
}

/** For one caller, while the others wait on. Says whether there was such a value. */
function fallBackAlone(core: Core, waiter: Waiter, isLeader: boolean): boolean {
  const entry = fallbackEntry(core, waiter.method, waiter.key)
  if (entry) answer(waiter, entry, isLeader)
  return entry !== undefined
}

function answer(waiter: Waiter, entry: Entry<Method>, isLeader: boolean): void {
  // A leader who is still reading, or awaits the lease, has not been counted yet.
  if (isLeader) waiter.miss()
  waiter.answer(isLeader ? 'fallback' : 'wait', entry.value, entry)
}

/**
 * Past `softTimeout`, counted from its leader's call, the callers get the fallback. The read or load then goes on
 * as background work.
 */
export function softDeadline(core: Core, owner: Flight): Timer | undefined {
  const { softTimeout, fallback } = owner.request.method.settings
  if (softTimeout === Infinity || !fallback || owner.isSlow) return undefined
  if (owner.policy.insists || owner.leader?.wouldLoad === false) return undefined
  const slow = (): void =>
    core.events.after(() => {
      if (owner.standing !== 'abandoned' && fallBack(core, owner)) owner.markSlow(core.work.begin())
    })
  const left = owner.leader
    ? Math.max(Math.round(owner.leader.softDeadline - performance.now()), 0)
    : softTimeout
  return new Timer(left, slow, owner.waiters.count > 0)
}

/** Ahead of any load, for callers of one key. Says whether there was such a value. */
export function fallBackFirst(core: Core, waiters: Waiter[]): boolean {
  const entry = fallbackEntry(core, waiters[0].method, waiters[0].key)
  if (entry) for (const waiter of waiters) waiter.answer('fallbackFirst', entry.value, entry)
  return entry !== undefined
}

/** Whether the error is of a kind that the fallback may stand in for. */
export function isOutage(events: Events, { settings: { fallbackIf } }: Method, error: unknown): boolean {
  return !fallbackIf || Boolean(events.reporting(() => fallbackIf(error)))
}

/** Starts a caller's `queueTimeout`, if its load waits for a slot. */
export function limitWait(core: Core, load: Flight, waiter: Waiter): void {
  const { events } = core
  const { method } = waiter
  if (load.phase !== 'queued' || method.settings.queueTimeout === Infinity) return
  const giveUp = (): void => {
    if (load.phase !== 'queued' || load.waiters.count === 0 || waiter.isOver) return
    const { error } = waitedTooLong(method)
    const mayFallBack =
      !(load.policy.insists && waiter === load.leader) &&
      method.settings.fallback &&
      isOutage(events, method, error)
    events.after(() => {
      waiter.leave(error, () => {
        const isLeader = waiter === load.leader
        waiter.shed('queueTimeout')
        if (isLeader) waiter.miss(load.policy.insists)
        if (!mayFallBack || !fallBackAlone(core, waiter, isLeader))
          waiter.fail(isLeader ? 'failed' : 'failedWait', error)
      })
    })
  }
  waiter.setDeadline(new Timer(method.settings.queueTimeout, giveUp, true))
}
