import type { Group } from '../groups/group.js'
import { Sources } from '../groups/sources.js'
import { DROPPED, type Dropped } from '../loading/results.js'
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
  const waitsToTheEnd =
    leader && !leader.isOver && !leader.signals && method.settings.softTimeout === Infinity
  if (waitsToTheEnd && method.lendsArguments && (!isLate || request.matches(leader.args))) {
    if (leader.args !== request.args) load.exposed = leader.args
    return leader.args
  }
  const copy = request.copyOfArgs()
  if (request.sharesArguments) load.exposed = request.args
  if (request.matches(copy)) return copy
  keyChanged(load)
  return leader && !leader.isOver ? copy : DROPPED
}

/** Calls the backend. What has changed the leader's arguments by the time that this returns is the method itself. */
export function invokeFor(load: Load, args: unknown[], group: Group | undefined): unknown {
  const { plan, method } = load.request
  const result = group
    ? group.record((load.sources = new Sources(group, method, load.wantsFresh)), () => plan.invoke!(args))
    : plan.invoke!(args)
  if (load.exposed && !load.request.matches(load.exposed)) load.exposed = undefined
  return result
}

/** Makes a load private if its arguments changed while it ran, as the method may have read them after that. */
export function checkArguments(load: Load): void {
  const { request, exposed } = load
  if (!exposed || load.standing === 'abandoned' || !request.differs(exposed)) return
  if (request.sharesArguments && request.differs(request.args)) return keyChanged(load)
  // Whether its callers change them or the method does, copies are safe from here on.
  request.method.lendsArguments = false
  load.makePrivate()
}

function keyChanged(load: Load): void {
  const message = 'a result was not cached, as its key changed before the load had ended. Pass plain data.'
  load.request.method.warnOnce('changed', message)
  load.makePrivate()
}
