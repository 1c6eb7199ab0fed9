// A query may run only when it is awaited, and a caller may first extend it or put it in a transaction.
import { isPromise } from 'node:util/types'
import { isThenable } from '../../runtime/callbacks.js'
import { nextTurn, Timer } from '../../runtime/timers.js'
import { isLazy } from '../../values/kinds.js'
import { deliveryOf } from '../../values/unfinished.js'
import type { Callable } from '../facade.js'
import { viewOf } from './view.js'
import { PATIENCE, withoutResult, type Watch, type Write } from './write.js'

/** Members that may run a query. If one gives a finished value, there is no telling when that ends. */
const RUNS = /^_?(exec|run|all$|stream|pipe|prepare|cursor|iterat|subscribe|send|end$)|asyncIterator/

export function isBarePromise(value: unknown): value is Promise<unknown> {
  return isPromise(value) && !isLazy(value) && Object.keys(value).length === 0
}

/** One write's query, and those that its members derive from it. */
export class PendingQuery {
  private isSeen = false
  private patience: Timer | undefined

  constructor(
    private readonly write: Write,
    private readonly follow: (work: PromiseLike<unknown>, write: Write) => Promise<unknown>,
    private readonly watched: Watch,
  ) {}

  watch(query: object): object {
    if (!this.observe(query)) this.patience = new Timer(PATIENCE, () => this.lostSight())
    return this.viewOf(query)
  }

  /** A promise of another class, or Bluebird's, can be watched without being started. Says whether this is one. */
  private observe(query: object): boolean {
    if (!isThenable(query)) return false
    // Whoever awaits it is about to, and then that invalidates.
    const unlessSeen = (act: () => unknown): void => nextTurn(() => this.isSeen || act())
    const then = isPromise(query) ? Promise.prototype.then : 'isPending' in query ? query.then : undefined
    try {
      then?.call(
        query,
        (value) => unlessSeen(() => this.watched(value, this.write)),
        () => unlessSeen(() => this.write.ended()),
      )
    } catch {
      // Its class has a constructor that `then` cannot use.
      return false
    }
    return then !== undefined
  }

  private viewOf(query: object): object {
    const settling: Record<string, Callable> = {}
    for (const name of isThenable(query) ? (['then', 'catch', 'finally'] as const) : []) {
      settling[name] = (...handlers) => {
        const run = this.run(query as PromiseLike<unknown>)
        return Reflect.apply(run[name], run, handlers)
      }
    }
    return viewOf(query, (name, _, call) => this.returned(query, name, call()), settling)
  }

  private returned(query: object, member: string | symbol, result: unknown): unknown {
    const runs = RUNS.test(String(member))
    if (result === query && !runs) return result
    if (isBarePromise(result)) return this.run(result)
    const delivery = deliveryOf(result)
    if (delivery === 'query') {
      // It may have been started, and need not be awaited.
      if (runs) this.observe(result as object)
      return this.viewOf(result as object)
    }
    if (!runs) return result
    if (!delivery) return (this.lostSight(), result)
    this.noteRun()
    return this.watched(result, withoutResult(this.write))
  }

  private run(query: PromiseLike<unknown>): Promise<unknown> {
    this.noteRun()
    return this.follow(query, this.write)
  }

  private noteRun(): void {
    this.isSeen = true
    this.patience?.cancel()
    this.write.started()
  }

  private lostSight(): void {
    this.patience?.cancel()
    this.write.lostSight('query')
  }
}
