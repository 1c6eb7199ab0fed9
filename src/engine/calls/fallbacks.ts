// Answers callers with the last good value. Call those that answer inside `events.after`.
import type { Entry } from '../../local/rows.js'
import { Timer } from '../../runtime/timers.js'
import type { EntryStore } from '../entries/entry-store.js'
import type { Events } from '../events.js'
import type { Life } from '../life.js'
import type { Method } from '../method.js'
import { Load, type Read } from './key-states.js'
import type { Waiter } from './waiters.js'

/** In place of a read or a load that has failed or is slow. Says whether there was such a value. */
export function fallBack(entries: EntryStore, owner: Read | Load): boolean {
  const { request, leader, waiters } = owner
  const entry = entries.fallback(request.method, request.key)
  if (!entry) return false
  // Whoever asked for a refresh wants the new value or the error, and a look-up wants a fresh entry.
  const insists = owner instanceof Load && owner.policy.insists
  for (const waiter of waiters.takeIf((waiter) => waiter.wouldLoad && !(insists && waiter === leader)))
    answer(waiter, entry, waiter === leader)
  return true
}

/** For one caller, while the others wait on. Says whether there was such a value. */
export function fallBackAlone(entries: EntryStore, waiter: Waiter, isLeader: boolean): boolean {
  const entry = entries.fallback(waiter.method, waiter.key)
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
export function softDeadline(
  { entries, events, life }: { entries: EntryStore; events: Events; life: Life },
  owner: Read | Load,
): Timer | undefined {
  const { softTimeout, fallback } = owner.request.method.settings
  if (softTimeout === Infinity || !fallback || owner.isSlow) return undefined
  if (owner instanceof Load ? owner.policy.insists : !owner.leader.wouldLoad) return undefined
  const slow = (): void =>
    events.after(() => {
      if (owner.standing !== 'abandoned' && fallBack(entries, owner)) owner.markSlow(life.work.begin())
    })
  const left = owner.leader
    ? Math.max(Math.round(owner.leader.softDeadline - performance.now()), 0)
    : softTimeout
  return new Timer(left, slow, owner.waiters.count > 0)
}

/** Ahead of any load, for callers of one key. Says whether there was such a value. */
export function fallBackFirst(entries: EntryStore, waiters: Waiter[]): boolean {
  const entry = entries.fallback(waiters[0].method, waiters[0].key)
  if (entry) for (const waiter of waiters) waiter.answer('fallbackFirst', entry.value, entry)
  return entry !== undefined
}

/** Whether the error is of a kind that the fallback may stand in for. */
export function isOutage(events: Events, { settings: { fallbackIf } }: Method, error: unknown): boolean {
  return !fallbackIf || Boolean(events.reporting(() => fallbackIf(error)))
}

export function allowsFallback(events: Events, method: Method, error: unknown): boolean {
  return method.settings.fallback && isOutage(events, method, error)
}
