import { DROPPED, type Dropped } from '../loading/real-calls.js'
import type { Load } from './key-states.js'

/**
 * The arguments for a load's real call, unless that must not be made. They are the leader's own where that is
 * safe, since a method may rely on their identity, and else a copy from the time of the call.
 * @param isLate Whether the call lies in the past, so that its arguments or its scope may have changed.
 */
export function argumentsFor(load: Load, isLate: boolean): unknown[] | Dropped {
  const { request, leader } = load
  const { method } = request
  if (!load.isWanted) return DROPPED
  if (isLate && !request.isInScope()) {
    const what = 'a load was dropped, as scope() changed between the call and the load'
    method.warnOnce(
      'scope',
      `${what}. Read the scope from an AsyncLocalStorage, and keep it in \`background\`.`,
    )
    return { is: 'dropped', error: new Error(`glasscache: ${method.title}: ${what}`) }
  }

  // A leader who may leave before the load ends is then free to change its arguments.
  const waitsToTheEnd = leader && !leader.signals && method.settings.softTimeout === Infinity
  if (waitsToTheEnd && (!isLate || request.matches(leader.args))) return leader.args
  const copy = request.copyOfArgs()
  if (request.matches(copy)) return copy
  keyChanged(load)
  return leader && !leader.isOver ? copy : DROPPED
}

/** An argument that could not be copied has changed, so the load may be for another key. */
export function keyChanged(load: Load): void {
  const message = 'a result was not cached, as its key changed before the load had ended. Pass plain data.'
  load.request.method.warnOnce('changed', message)
  load.makePrivate()
}
