import { isPromise } from 'node:util/types'
import type { Engine } from '../engine/engine.js'
import { hasMethods, syncCallback, tagList, type Parsed } from '../options/rules.js'
import { isThenable } from '../runtime/callbacks.js'
import { messageOf, warn } from '../runtime/errors.js'
import { nextTurn, Timer } from '../runtime/timers.js'
import { isLazy } from '../values/kinds.js'
import type { Callable } from './facade.js'

export const writeRules = {
  invalidates: syncCallback<(...args: unknown[]) => unknown>(),
  invalidatesResult: syncCallback<(result: unknown, args: unknown[]) => unknown>(),
}

export type WriteTags = Parsed<typeof writeRules>

/** A method that is marked as a write. It invalidates once the write is over, however that ended. */
export function writeMethod(
  { invalidations, events, settings }: Engine,
  name: string,
  { invalidates, invalidatesResult }: WriteTags,
  invoke: (args: unknown[]) => unknown,
): Callable {
  if (!settings.enabled && !settings.group) return (...args) => invoke(args)
  const warned = new Set<string>()
  function warnOnce(topic: string, message: string): void {
    if (!warned.has(topic)) warn(`${settings.subject}.${name}: ${message}`)
    warned.add(topic)
  }

  /** `undefined` says that what the write touches is unknown. */
  function tagsOf(option: string, ask: () => unknown): string[] | undefined {
    try {
      return tagList(ask(), `result of ${option}`)
    } catch (error) {
      const what = `a write emptied the whole cache, as its \`${option}\` failed`
      warnOnce(option, `${what}. Have it return an array of strings. ${messageOf(error)}`)
      events.error(error)
      return undefined
    }
  }

  function warnUnseen(): void {
    const what = 'a write returned a query that was not seen to run, so its tags may be invalidated too early'
    warnOnce('unseen', `${what}. Await the query, or make the method async and run the query inside it.`)
  }

  return (...args) => {
    // Read before the write, which may change its arguments.
    const known = invalidates ? tagsOf('invalidates', () => invalidates(...args)) : []
    function invalidate(written: Written): Promise<boolean> | undefined {
      const asksResult = written && invalidatesResult
      const learnt = asksResult
        ? tagsOf('invalidatesResult', () => invalidatesResult(written.value, args))
        : []
      if (!known || !learnt) return invalidations.all()
      return known.length + learnt.length > 0 ? invalidations.tags([...known, ...learnt]) : undefined
    }

    let result: unknown
    try {
      result = invoke(args)
    } catch (error) {
      void invalidate(undefined)
      throw error
    }
    if (isPending(result)) return invalidatingAfter(result, { invalidate, warnUnseen })
    void invalidate({ value: result })
    return result
  }
}

// A write's result that is still to come. A native promise is simply followed. Anything else may be a query that
// runs only when it is awaited, and that a caller may first extend or put in a transaction. So the caller gets
// a view of that very object, which notices how it is run.

/** What a write gave. `undefined` if it failed, or its end was not seen. */
export type Written = { value: unknown } | undefined

export interface WriteWatcher {
  invalidate(written: Written): Promise<unknown> | undefined
  warnUnseen(): void
}

/** A query that has not been awaited by then may have been run some other way, or may never have been lazy. */
const PATIENCE = 1000
/** Members that may run a query. If one gives no promise, there is no telling when that ends. */
const RUNS = /^_?(exec|run|all$|stream|pipe|prepare|cursor|iterat|subscribe|send|end$)|asyncIterator/
const SHOWS_SQL = ['compile', 'getQuery', 'getSql', 'toSQL']

/** Whether a write that returned this is not over: a thenable, or a builder such as Kysely's that awaits `execute`. */
function isPending(result: unknown): result is object {
  return (
    isThenable(result) ||
    (hasMethods(result, 'execute') && SHOWS_SQL.some((name) => hasMethods(result, name)))
  )
}

/** Stands in for `result`, and settles only once the write's tags are invalidated. */
function invalidatingAfter(result: object, watcher: WriteWatcher): object {
  return isBarePromise(result) ? follow(result, watcher) : new PendingQuery(watcher).watch(result)
}

function isBarePromise(value: unknown): value is Promise<unknown> {
  return isPromise(value) && !isLazy(value) && Object.keys(value).length === 0
}

function follow(write: PromiseLike<unknown>, watcher: WriteWatcher): Promise<unknown> {
  return new Promise((resolve, reject) => void write.then(resolve, reject)).then(
    async (value) => {
      await watcher.invalidate({ value })
      return value
    },
    async (error: unknown) => {
      await watcher.invalidate(undefined)
      throw error
    },
  )
}

/** One write's query, and those that its members derive from it. */
class PendingQuery {
  private isSeen = false
  private patience: Timer | undefined

  constructor(private readonly watcher: WriteWatcher) {}

  watch(query: object): object {
    if (!this.observe(query)) this.patience = new Timer(PATIENCE, () => this.lostSight())
    return this.viewOf(query)
  }

  /** A promise of another class, or Bluebird's, can be watched without being started. Says whether this is one. */
  private observe(query: object): boolean {
    if (!isThenable(query)) return false
    // Whoever awaits it is about to, and then that invalidates.
    const ended = (written: Written): void => nextTurn(() => this.isSeen || this.watcher.invalidate(written))
    const then = isPromise(query) ? Promise.prototype.then : 'isPending' in query ? query.then : undefined
    try {
      then?.call(
        query,
        (value) => ended({ value }),
        () => ended(undefined),
      )
    } catch {
      // Its class has a constructor that `then` cannot use.
      return false
    }
    return then !== undefined
  }

  private viewOf(query: object): object {
    const through = (value: unknown): unknown => (value === query ? view : value)
    // A Proxy may not replace the members of a frozen target.
    const target = Object.isExtensible(query) ? query : (Object.create(query) as typeof query)
    const view: object = new Proxy(target, {
      set: (_, name, value) => Reflect.set(query, name, value),
      get: (_, name) => {
        if ((name === 'then' || name === 'catch' || name === 'finally') && isThenable(query)) {
          return (...handlers: unknown[]): unknown => {
            const run = this.run(query)
            return Reflect.apply(run[name], run, handlers)
          }
        }
        const member: unknown = Reflect.get(query, name)
        if (typeof member !== 'function' || name === 'constructor') return through(member)
        return new Proxy(member, {
          apply: (_, receiver, args) => {
            const result: unknown = Reflect.apply(member, receiver === view ? query : receiver, args)
            return result === query && !RUNS.test(String(name)) ? view : this.returned(name, result)
          },
        })
      },
    })
    return view
  }

  private returned(member: string | symbol, result: unknown): unknown {
    const runs = RUNS.test(String(member))
    if (!isPending(result)) {
      if (runs) this.lostSight()
      return result
    }
    if (isBarePromise(result)) return this.run(result)
    // It may have been started, and need not be awaited.
    if (runs) this.observe(result)
    return this.viewOf(result)
  }

  private run(query: PromiseLike<unknown>): Promise<unknown> {
    this.isSeen = true
    this.patience?.cancel()
    return follow(query, this.watcher)
  }

  private lostSight(): void {
    this.patience?.cancel()
    this.watcher.warnUnseen()
    void this.watcher.invalidate(undefined)
  }
}
