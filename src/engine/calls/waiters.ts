import { AsyncResource } from 'node:async_hooks'
import type { Step } from '../../runtime/step.js'
import type { Request } from '../request.js'
import { Call, type CallParts } from './call.js'

/** A call that has a key, and waits for that key's read or load. */
export class Waiter extends Call {
  hasStartedOver = false
  /** When the fallback is due, on the monotonic clock. */
  readonly softDeadline: number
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
    const { softTimeout, fallback } = request.method.settings
    this.softDeadline = softTimeout !== Infinity && fallback ? performance.now() + softTimeout : Infinity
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
  lastCallerLeft(reason: unknown): void
}

/** The callers of one read or load. Each leaves by an abort or a `queueTimeout`, or is taken out to be answered. */
export class Waiters {
  count = 0
  /** Those who have left stay in here until they outnumber the rest. */
  private list: Waiter[] | undefined = undefined

  constructor(private readonly owner: Awaited) {}

  add(waiter: Waiter): void {
    if (waiter.isOver) return
    if (this.count++ > 0) this.list!.push(waiter)
    else {
      this.list = [waiter]
      this.owner.setAwaited(true)
    }
    if (waiter.signals || waiter.method.settings.queueTimeout !== Infinity)
      waiter.onLeave = (reason) => this.left(reason)
  }

  forEach(visit: (waiter: Waiter) => void): void {
    for (const waiter of this.list ?? []) if (!waiter.isOver) visit(waiter)
  }

  /** Takes out the callers who still wait. */
  takeAll(): Waiter[] {
    const list = this.list ?? []
    return this.keep(undefined, list.length > this.count ? list.filter(isWaiting) : list)
  }

  takeIf(test: (waiter: Waiter) => boolean): Waiter[] {
    const waiting = this.list?.filter(isWaiting) ?? []
    return this.keep(
      waiting.filter((waiter) => !test(waiter)),
      waiting.filter(test),
    )
  }

  private keep(rest: Waiter[] | undefined, taken: Waiter[]): Waiter[] {
    this.list = rest
    this.count = rest?.length ?? 0
    if (this.count === 0) this.owner.setAwaited(false)
    for (const waiter of taken) waiter.onLeave = undefined
    return taken
  }

  private left(reason: unknown): void {
    if (--this.count * 2 < this.list!.length) this.list = this.list!.filter(isWaiting)
    if (this.count > 0) return
    this.owner.setAwaited(false)
    this.owner.lastCallerLeft(reason)
  }
}

function isWaiting(waiter: Waiter): boolean {
  return !waiter.isOver
}
