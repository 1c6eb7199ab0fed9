// The results that go to their callers without being stored.

import type { UnstoredReason } from '../../options/events.js'
import { messageOf } from '../../runtime/errors.js'
import type { Step } from '../../runtime/step.js'
import { placeOf } from '../../values/obstacle.js'
import { usableOnceIn } from '../../values/usable-once.js'
import type { Core } from '../core.js'
import { bump, UNSTORED_COUNTERS, type Ledger } from '../counts.js'
import type { Events } from '../events.js'
import type { Sources } from '../groups/sources.js'
import { ABSENT, type Method } from '../method.js'
import { snapshot } from '../request.js'
import { MEND, type Origin } from './prepare-entry.js'

/** Why a real call's result is not to be stored, if there is a reason. It tells whoever is looking. */
export function refusalOf(
  { events, ledger }: Core,
  { request, step, sources }: Origin,
  result: unknown,
): UnstoredReason | undefined {
  const { method, args } = request
  if (sources?.statements?.unwatched) noteUnwatched(ledger, method, sources, step)
  if (result === ABSENT && !sources?.statements?.isPrivate) return undefined
  let reason: UnstoredReason | undefined
  if (isUsableOnce(method, result)) reason = 'usableOnce'
  else if (sources?.isUnfit) reason = 'unwatched'
  else if (sources && sources.freshUntil <= Date.now()) reason = 'staleSource'
  else if (request.outermost?.isStale && request.hasUnkeyedData) reason = 'staleSource'
  else if (!passesStoreIf(events, method, result, args)) reason = 'storeIf'
  if (!reason) return undefined
  method.counts[UNSTORED_COUNTERS[reason]]++
  step?.set({ 'cache.unstored.reason': reason })
  if (events.isObserved) events.observe({ type: 'unstored', method: method.name, reason })
  return reason
}

function noteUnwatched(
  { unwatched }: Ledger,
  method: Method,
  { statements, isUnfit }: Sources,
  step: Step | undefined,
): void {
  const { reason, explanation } = statements!.unwatched!
  if (!unwatched.has(method.name)) unwatched.set(method.name, new Map())
  bump(unwatched.get(method.name)!, reason)
  step?.set({ 'cache.unwatched.reason': reason })
  if (!isUnfit || !explanation) return
  const otherwise = statements!.isPrivate
    ? ''
    : " To keep such results for their ttl, set `unwatched: 'ttl'`."
  method.warnOnce('unwatched', `a result was not cached. ${explanation}${otherwise}`)
}

/** Warns if it is. */
export function isUsableOnce(method: Method, value: unknown): boolean {
  method.results.warnIfRerunnable(value)
  const part = usableOnceIn(value)
  if (part === undefined) return false
  method.warnOnce('once', () => {
    const what = `it holds ${part.name}${placeOf(part.value, 'result', value)}, which can be used only once`
    return `a result was neither cached nor shared, as ${what}. Return what you read from it, or list the method in \`exclude\`.`
  })
  return true
}

function passesStoreIf(events: Events, method: Method, value: unknown, args: unknown[]): boolean {
  const { storeIf } = method.settings
  if (!storeIf) return true
  try {
    return Boolean(storeIf(value, snapshot(method, [...args])))
  } catch (error) {
    method.warnOnce('callback', `a result was not cached, as a callback failed: ${messageOf(error)}${MEND}`)
    events.error(error)
    return false
  }
}
