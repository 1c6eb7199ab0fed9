// What a write invalidates. delivery/ finds out when.
import { AsyncResource } from 'node:async_hooks'
import type { Engine } from '../engine/engine.js'
import { syncCallback, tagList, type Parsed } from '../options/rules.js'
import { messageOf, warn } from '../runtime/errors.js'
import { Timer } from '../runtime/timers.js'
import { deliveryOf } from '../values/unfinished.js'
import { followParts } from './delivery/parts.js'
import { watched } from './delivery/watch.js'
import { PATIENCE, type Confirmation, type Write } from './delivery/write.js'
import type { Callable } from './facade.js'
import { linkOf } from './settings.js'

export const writeRules = {
  invalidates: syncCallback<(...args: unknown[]) => unknown>(),
  invalidatesResult: syncCallback<(result: unknown, args: unknown[]) => unknown>(),
}

export type WriteTags = Parsed<typeof writeRules>

/** `undefined` says that what the write touches is unknown. */
type Tags = readonly string[] | undefined

/** Work whose end cannot be seen is invalidated this often, at pauses that double: for about a minute. */
const REPEATS = 6
/** Past this many tags of its values, a write ends by invalidating all. */
const MOST_LEARNT = 10_000

const UNSEEN = {
  query:
    'a write returned a query that was not seen to run, so its tags may be invalidated too early. ' +
    'Await the query, or make the method async and run the query inside it.',
  unused:
    'nobody has subscribed to or read the result of a write for a minute, so the end of its work cannot be seen. ' +
    'Use the result, or make the method async and finish the work inside it.',
  foreign:
    'a write returned a stream or a Subject whose end cannot be seen, so its tags may be invalidated too early. ' +
    'Make the method async, finish the work inside it, and return plain data.',
  list:
    'a write returned a list of queries or Observables whose ends cannot be seen, so its tags may be invalidated too early. ' +
    'Make the method async and run them inside it, or return one at a time.',
  callback:
    'a write took a callback and returned nothing, so its tags may be invalidated before its work has ended. ' +
    'Make the method async and await the work inside it.',
  abandoned:
    'a write was unsubscribed from before it gave a value, so its work may land after its tags are invalidated. ' +
    'Make the method async and await the work inside it.',
}

const UNSEEN_RESULT =
  'a write invalidated everything, as it was run in a way that gives `invalidatesResult` no result. ' +
  'Use `invalidates`, or make the method async and return its result.'

/** Work that `group.transaction` only returns runs after it, when calls are cached again. Gives `result`. */
export function checkTransactionResult<Result>(
  group: object,
  work: { name: string },
  result: Result,
): Result {
  const delivery = deliveryOf(result)
  if ((delivery !== 'observable' && delivery !== 'iterator') || warnedGroups.has(group)) return result
  warnedGroups.add(group)
  const [what, remedy] =
    delivery === 'observable'
      ? ['an Observable', 'Await it inside, as with `lastValueFrom`']
      : ['an iterator', 'Read it inside']
  warn(
    `group.transaction: ${work.name || 'its function'} gave ${what}, whose work runs after the transaction has ended. ${remedy}.`,
  )
  return result
}

const warnedGroups = new WeakSet<object>()

/** A method that is marked as a write. It invalidates once the write is over, however that ended. */
export function writeMethod(
  engine: Engine,
  name: string,
  tags: WriteTags,
  invoke: (args: unknown[]) => unknown,
): Callable {
  if (!engine.settings.enabled && !engine.settings.group) return (...args) => invoke(args)
  const method = new WriteMethod(engine, name, tags)
  return (...args) => {
    const write = new WriteCall(method, args)
    let result: unknown
    try {
      result = invoke(args)
    } catch (error) {
      void write.ended()
      throw error
    }
    const standIn = watched(result, write)
    if (result === undefined && isCallback(args.at(-1))) write.lostSight('callback')
    return standIn
  }
}

function isCallback(value: unknown): boolean {
  return typeof value === 'function' && !/^class\b/.test(Function.prototype.toString.call(value))
}

/** The part of `CacheGroup` that reaches each of its subjects, also in processes that lack the group. */
interface GroupInvalidation {
  invalidate(...selector: [] | [{ tags: readonly string[] }]): Promise<boolean>
}

class WriteMethod {
  readonly isShared: boolean
  private readonly warned = new Set<string>()

  constructor(
    readonly engine: Engine,
    private readonly name: string,
    readonly tags: WriteTags,
  ) {
    const { settings } = engine
    this.isShared = [settings, linkOf(settings)?.defaults].some(
      (at) => at?.remoteCache?.length || at?.coordinator,
    )
  }

  warnOnce(topic: string, message: string): void {
    if (!this.warned.has(topic)) warn(`${this.engine.settings.subject}.${this.name}: ${message}`)
    this.warned.add(topic)
  }

  ask(option: string, callback: () => unknown): Tags {
    try {
      return tagList(callback(), `result of ${option}`)
    } catch (error) {
      const { settings, events } = this.engine
      const what = `a write emptied the whole ${settings.group ? 'group' : 'cache'}, as its \`${option}\` failed`
      this.warnOnce(option, `${what}. Have it return an array of strings. ${messageOf(error)}`)
      events.error(error)
      return undefined
    }
  }

  invalidate(tags: Tags): Confirmation {
    if (tags?.length === 0) return undefined
    const { invalidations, settings, isClosed } = this.engine
    const group = settings.group as GroupInvalidation | undefined
    if (!group) return tags ? invalidations.tags(tags) : invalidations.all()
    if (tags && !isClosed) return invalidations.tags(tags)
    // A closed cache no longer retries, and the group no longer speaks for its subject. So it takes both.
    const own = isClosed && (tags ? invalidations.tags(tags) : invalidations.all())
    return Promise.all([own, tags ? group.invalidate({ tags }) : group.invalidate()])
  }
}

class WriteCall implements Write {
  readonly isShared: boolean
  private readonly known: Tags
  /** What `invalidatesResult` has said so far. */
  private learnt: Set<string> | undefined = new Set()
  private hasResult = false
  /** The ways back into the transactions that it has been part of. */
  private transactions: Map<{ isOpen: boolean }, AsyncResource> | undefined
  private patience: Timer | undefined
  private repeating: Timer | undefined

  constructor(
    private readonly method: WriteMethod,
    private readonly args: unknown[],
  ) {
    const { invalidates } = method.tags
    this.isShared = method.isShared
    // Read before the write, which may change its arguments.
    this.known = invalidates ? method.ask('invalidates', () => invalidates(...args)) : []
    this.started()
  }

  started(): void {
    this.patience?.cancel()
    const transaction = this.method.engine.group?.surroundings()?.transaction
    if (transaction && !this.transactions?.has(transaction))
      (this.transactions ??= new Map()).set(transaction, new AsyncResource('glasscache'))
  }

  gave(...values: unknown[]): Confirmation {
    const { invalidatesResult } = this.method.tags
    for (const value of values) followParts(value, this)
    if (!invalidatesResult) return this.invalidate([])
    const answers = values.map((value) =>
      this.method.ask('invalidatesResult', () => invalidatesResult(value, this.args)),
    )
    const tags = answers.every((answer) => answer !== undefined) ? answers.flat() : undefined
    this.hasResult ||= values.length > 0
    for (const tag of tags ?? []) this.learnt?.add(tag)
    if (!tags || (this.learnt?.size ?? 0) > MOST_LEARNT) this.learnt = undefined
    return this.invalidate(tags)
  }

  completed(): Confirmation {
    const { invalidatesResult } = this.method.tags
    try {
      // With no value at all, it may still go by the arguments.
      if (invalidatesResult && !this.hasResult)
        for (const tag of tagList(invalidatesResult(undefined, this.args), 'tags')) this.learnt?.add(tag)
    } catch {
      // It needs a value, so there is nothing for it to invalidate.
    }
    return this.ended()
  }

  ended(): Confirmation {
    this.patience?.cancel()
    return this.invalidate(this.learnt && [...this.learnt])
  }

  givenUp(): void {
    void this.ended()
    if (!this.repeating) this.repeat(1)
  }

  missedResult(): void {
    if (this.widen()) this.method.warnOnce('result', UNSEEN_RESULT)
  }

  lostSight(why: keyof typeof UNSEEN): void {
    this.method.warnOnce(why, UNSEEN[why])
    this.widen()
    void this.ended()
    if (why !== 'query' && why !== 'unused') this.repeat(REPEATS)
  }

  awaitUse(isInUse?: () => boolean, round = 0): void {
    this.patience?.cancel()
    this.patience = new Timer(PATIENCE * 2 ** round, () => {
      if (isInUse?.()) return
      if (round === REPEATS - 1) return this.lostSight('unused')
      void this.ended()
      this.awaitUse(isInUse, round + 1)
    })
  }

  /** Without a result, `invalidatesResult` might have said anything. Says whether that is so. */
  private widen(): boolean {
    const isUnknown = this.method.tags.invalidatesResult !== undefined && !this.hasResult
    if (isUnknown) this.learnt = undefined
    return isUnknown
  }

  private repeat(times: number, round = 0): void {
    this.repeating?.cancel()
    this.repeating = new Timer(PATIENCE * 2 ** round, () => {
      this.repeating = undefined
      void this.ended()
      if (round + 1 < times) this.repeat(times, round + 1)
    })
  }

  private invalidate(more: Tags): Confirmation {
    const { known, method } = this
    const act = (): Confirmation => method.invalidate(known && more && [...known, ...more])
    // The news of its work may come in any context, but a transaction must hear of it to repeat it at its end.
    const open = [...(this.transactions ?? [])].filter(([transaction]) => transaction.isOpen)
    return open.length > 0 ? Promise.all(open.map(([, context]) => context.runInAsyncScope(act))) : act()
  }
}
