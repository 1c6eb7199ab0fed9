// Answers callers with the last good value. Call these inside `events.after`.
import type { EntryStore } from '../entries/entry-store.js'
import type { Events } from '../events.js'
import type { Method } from '../method.js'
import type { Load } from './key-states.js'
import type { Waiter } from './waiters.js'

/** In place of a load that has failed or is slow. Says whether there was such a value. */
export function fallBack(entries: EntryStore, { request, leader, policy, waiters }: Load): boolean {
  const entry = entries.fallback(request.method, request.key)
  if (!entry) return false
  for (const waiter of waiters.takeIf((waiter) => waiter !== leader || !policy.insists)) {
    // A leader who still awaits the lease has not been counted yet.
    if (waiter === leader) waiter.miss()
    waiter.answer(waiter === leader ? 'fallback' : 'wait', entry.value, entry)
  }
  return true
}

/** Ahead of any load, for callers of one key. Says whether there was such a value. */
export function fallBackFirst(entries: EntryStore, waiters: Waiter[]): boolean {
  const entry = entries.fallback(waiters[0].method, waiters[0].key)
  if (entry) for (const waiter of waiters) waiter.answer('fallbackFirst', entry.value, entry)
  return entry !== undefined
}

export function allowsFallback(events: Events, { settings }: Method, error: unknown): boolean {
  const { fallback, fallbackIf } = settings
  return fallback && (!fallbackIf || Boolean(events.reporting(() => fallbackIf(error))))
}
