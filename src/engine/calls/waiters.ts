import { AsyncResource } from 'node:async_hooks'
import type { Step } from '../../runtime/step.js'
import type { Request } from '../request.js'
import { Call, type CallParts } from './call.js'

/** A call that has a key, and waits for that key's read or load. */
export class Waiter extends Call {
  hasStartedOver = false
  private context: AsyncResource | undefined = undefined
  private linkedTo: Step | undefined = undefined

  /**
   * @param args The caller's own, which may change. `request` has them as they were.
   * @param since The version of the tags when the call began.
   */
  constructor(
    parts: CallParts,
    readonly request: Request,
    readonly args: unknown[],
    signals: AbortSignal[] | undefined,
    readonly since: number,
  ) {
    super(parts, request.method, request.key, request.plan, signals)
  }

  /** A look-up never loads. */
  get wouldLoad(): boolean {
    return this.plan.invoke !== undefined
  }

  /** Notes that it waits for another's work, which will end in that other's context. */
  follow(step: Step | undefined): void {
    this.context ??= new AsyncResource('glasscache')
    if (step && step !== this.linkedTo) this.step?.link((this.linkedTo = step))
  }

  inOwnContext(work: () => void): void {
    if (this.context) this.context.runInAsyncScope(work)
    else work()
  }
}

/** The read or load that is waited for. */
export interface Awaited {
  setAwaited(isAwaited: boolean): void
  lastCallerAborted(reason: unknown): void
}

/** The callers of one read or load. Each leaves by an abort, or is taken out to be answered. */
export class Waiters {
  count = 0
  /** Those who have aborted stay in here until they outnumber the rest. */
  private list: Waiter[] | undefined = undefined

  constructor(private readonly owner: Awaited) {}

  add(waiter: Waiter): void {
    if (this.count++ > 0) this.list!.push(waiter)
    else {
      this.list = [waiter]
      this.owner.setAwaited(true)
    }
    if (waiter.signals) waiter.onAbort = (reason) => this.aborted(reason)
  }

  /** Takes out the callers who still wait, but for those who are to `stay`. */
  take(stay?: (waiter: Waiter) => boolean): Waiter[] {
    let taken = this.list ?? []
    if (taken.length > this.count) taken = taken.filter(isWaiting)
    this.list = stay && taken.filter(stay)
    if (stay) taken = taken.filter((waiter) => !stay(waiter))
    this.count = this.list?.length ?? 0
    if (this.count === 0) this.owner.setAwaited(false)
    for (const waiter of taken) waiter.onAbort = undefined
    return taken
  }

  private aborted(reason: unknown): void {
    if (--this.count * 2 < this.list!.length) this.list = this.list!.filter(isWaiting)
    if (this.count > 0) return
    this.owner.setAwaited(false)
    this.owner.lastCallerAborted(reason)
  }
}

function isWaiting(waiter: Waiter): boolean {
  return !waiter.isOver
}
