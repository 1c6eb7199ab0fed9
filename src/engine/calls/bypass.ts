import { isNativeError } from 'node:util/types'
import { signalsIn } from '../../keys/signals.js'
import { Unkeyable } from '../../keys/tokenize.js'
import { messageOf } from '../../runtime/errors.js'
import { Timer } from '../../runtime/timers.js'
import { deepCopy, isUnchanged } from '../../values/copy.js'
import type { Core } from '../core.js'
import { Call } from '../flights/call.js'
import { Sources } from '../groups/sources.js'
import { DROPPED, RealCall, waitedTooLong, type Dropped, type Job } from '../loading/real-calls.js'
import type { Method, Plan } from '../method.js'
import { NO_KEY } from '../recorder.js'

const TRANSACTION_MEMBERS = [
  'commit',
  'rollback',
  'isTransaction',
  'queryRunner',
  '$queryRaw',
  'transaction',
  'trx',
  'tx',
  'savepoint',
  'abortTransaction',
  'release',
]
const TRANSACTION_HINT =
  ' If that is a transaction, a `key` alone would share uncommitted rows: put the cache in a `cacheGroup`, and run the transaction inside its `transaction()`.'

const resolved = Promise.resolve()

/** Runs a call that has no key: uncached, but within `concurrency` and `timeout`. */
export function bypass(
  core: Core,
  method: Method,
  args: unknown[],
  plan: Plan,
  reason: unknown,
): Promise<unknown> {
  const { events, slots, group } = core
  if (isNativeError(reason) && reason instanceof Unkeyable) {
    method.warnOnce('bypass', () => {
      const { place, remedy } = reason.explain(method.classes)
      const what = `a call was not cached, as its key would hold ${reason.message}${place}`
      const hint = mayBeTransaction(args) ? TRANSACTION_HINT : ''
      const source = reason.rootName === 'scope()' ? '`scope`' : '`key`'
      return `${what}. ${remedy ? `${remedy}, or give` : 'Give'} a ${source} function that returns plain data.${hint}`
    })
  } else {
    method.warnOnce('bypass', `a call was not cached, as making its key threw: ${messageOf(reason)}`)
    events.error(reason)
  }

  const call = new Call(core, method, NO_KEY, plan, signalsIn(args))
  const { invoke } = plan
  if (!invoke) call.answer('bypass', undefined)
  if (!invoke || call.isOver) return call.promise
  const parent = core.parent()
  const isNested = parent !== undefined
  const asCalled = slots.hasRoom(slots.limitsOf(method, isNested)) ? args : copyOf(method, args)
  const begin = (): unknown[] | Dropped => {
    if (call.isOver) return DROPPED
    return asCalled === args || isUnchanged(args, asCalled) ? args : asCalled
  }
  const sources =
    group && new Sources(group, method, parent?.outermost ?? group.startOf(undefined), parent?.wantsFresh)
  if (sources) sources.caller = parent?.caller
  const job: Job = {
    method,
    invoke: sources ? (given) => group!.record(sources, () => invoke(given)) : invoke,
    sources,
    step: call.step,
    isBackground: false,
    begin,
    followers: () => 0,
    isNested: () => isNested,
  }
  const realCall = new RealCall(core, job, true)
  call.onLeave = (abortReason) => {
    parent?.addAllOf(sources!)
    realCall.setAwaited(false)
    realCall.abort(abortReason)
  }
  const nested = { realCall, awaits: sources, isStuckOnPeer: false }
  void realCall.result.then((result) => {
    parent?.calls.delete(nested)
    parent?.addAllOf(sources!)
    sources?.release()
    if (result.is === 'shed') call.shed(result.reason)
    if (result.is === 'value') call.answer('bypass', result.value)
    else if (result.is !== 'deferred') call.fail('bypass', result.error)
  })
  try {
    parent?.calls.add(nested)
    realCall.start()
    const { queueTimeout } = method.settings
    if (queueTimeout !== Infinity)
      call.setDeadline(new Timer(queueTimeout, () => realCall.leaveQueue(waitedTooLong(method)), true))
  } catch (error) {
    // Later, as the stack may be full.
    void resolved.then(() => {
      call.fail('bypass', error)
      realCall.abandon()
    })
  }
  return call.promise
}

/** Goes by the names that Knex, Prisma, TypeORM, Sequelize, Drizzle, Kysely and the drivers give their members. */
function mayBeTransaction(args: unknown[]): boolean {
  const looksLikeOne = (value: unknown): boolean =>
    Object(value) === value && TRANSACTION_MEMBERS.some((name) => name in (value as object))
  try {
    return args.some(looksLikeOne)
  } catch {
    return false
  }
}

function copyOf({ classes }: Method, args: unknown[]): unknown[] {
  try {
    return deepCopy(args, { classes, behaviour: false, keepConstants: true })
  } catch {
    return args
  }
}
