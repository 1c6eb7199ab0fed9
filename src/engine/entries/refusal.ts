import type { UnstoredReason } from '../../options/events.js'
import { messageOf } from '../../runtime/errors.js'
import type { Step } from '../../runtime/step.js'
import { placeOf } from '../../values/obstacle.js'
import { usableOnceIn } from '../../values/usable-once.js'
import { UNSTORED_COUNTERS } from '../counts.js'
import type { Events } from '../events.js'
import type { Sources } from '../groups/sources.js'
import type { Method } from '../method.js'
import { ABSENT } from '../plan.js'
import { snapshot } from '../request.js'

/** Why a real call's result is not to be stored, if there is a reason. It tells whoever is looking. */
export function refusalOf(
  events: Events,
  method: Method,
  result: unknown,
  args: unknown[],
  step: Step | undefined,
  sources: Sources | undefined,
): UnstoredReason | undefined {
  if (result === ABSENT) return undefined
  let reason: UnstoredReason | undefined
  if (isUsableOnce(method, result)) reason = 'usableOnce'
  else if (sources && sources.freshUntil <= Date.now()) reason = 'staleSource'
  else if (!passesStoreIf(events, method, result, args)) reason = 'storeIf'
  if (!reason) return undefined
  method.counts[UNSTORED_COUNTERS[reason]]++
  step?.set({ 'cache.unstored.reason': reason })
  if (events.isObserved) events.observe({ type: 'unstored', method: method.name, reason })
  return reason
}

/** Warns if it is. */
export function isUsableOnce(method: Method, value: unknown): boolean {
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
    method.warnOnce('callback', `a result was not cached, as a callback failed: ${messageOf(error)}`)
    events.error(error)
    return false
  }
}
