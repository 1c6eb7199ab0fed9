import { AsyncResource } from 'node:async_hooks'
import { signalsIn, withSignal } from '../../keys/signals.js'
import type { ShedReason } from '../../options/events.js'
import { callStack, MOST_NESTED_CALLS } from '../../runtime/callbacks.js'
import { errorType, TimeoutError } from '../../runtime/errors.js'
import type { Step } from '../../runtime/step.js'
import { Timer, waitingTime } from '../../runtime/timers.js'
import type { Core } from '../core.js'
import type { Sources } from '../groups/sources.js'
import type { Limit, NestedWait, SlotUser } from '../lending.js'
import type { Method } from '../method.js'
import type { Task, Ticket } from '../slots.js'

/** The cache gave the real call up. That says nothing of the backend. `error` is for a leader who still waits. */
export interface Dropped {
  is: 'dropped'
  error?: Error
}

/** The real call was not made, to spare the backend. Its callers get the fallback, or `error`. */
export interface Shed {
  is: 'shed'
  reason: ShedReason
  error: unknown
}

export interface Failure {
  is: 'error'
  error: unknown
}

/** Why a real call did not begin. `deferred`: another process is loading the key, or has just done so. */
export type NotMade = Dropped | Shed | { is: 'deferred' }

/** How a real call ended. `duration` is in ms. */
export type Result = { is: 'value'; value: unknown; duration: number } | Failure | NotMade

export const DROPPED: Dropped = { is: 'dropped' }
export const DEFERRED: NotMade = { is: 'deferred' }

export function waitedTooLong({ title, settings }: Method): Shed {
  const message = `glasscache: ${title} got no slot within its queueTimeout of ${settings.queueTimeout} ms`
  return { is: 'shed', reason: 'queueTimeout', error: new TimeoutError(message) }
}

/** How a real call that began has ended. */
type Ended = Result & { is: 'value' | 'error' | 'dropped' }

/** A real call that is wanted. */
export interface Job {
  method: Method
  invoke(args: unknown[]): unknown
  step: Step | undefined
  isBackground: boolean
  /** Called when its turn is near, or once it has a slot. Any result ends it. */
  claim?: ((hasSlot: boolean) => Promise<NotMade | undefined>) | undefined
  /** Undoes a claim, as its turn has not come after all. */
  unclaim?(): void
  /** In a group: what it has read, once it runs. */
  readonly sources: Sources | undefined
  /** Called in its slot. Gives the arguments, or else gives the slot back unused. */
  begin(wasQueued: boolean): unknown[] | NotMade
  /** How many callers wait for it besides its leader. */
  followers(): number
  /** Whether another real call waits for it. */
  isNested(): boolean
}

/** What its owner can do with a real call, or with its share of a batched one. */
export interface Pending {
  /** Never rejects. */
  readonly result: Promise<Result>
  /** While a caller waits for it, it goes before reloads and keeps the process alive. */
  setAwaited(isAwaited: boolean): void
  /** Drops it if it is queued, and fires its signal if it is running. */
  abort(reason: unknown): void
  /** Another real call has begun to wait for it. */
  nest(): void
  readonly realCall: SlotUser | undefined
  /** Drops it, running or not, as the cache is closing. */
  cancel(): void
  /** Gives back all that it holds, at whatever step its start was broken off. */
  abandon(): void
}

const NESTING_HINT =
  '. Nested calls through the cache deadlock once their callers hold every slot, and so do transactions that hold every connection. In a `cacheGroup`, neither does'
const CYCLE_HINT =
  '. A method that awaits its own key through the cache waits for itself. In a `cacheGroup`, that fails at once and names the cycle'

/** In ms. A lease that was claimed ahead is kept in line for this long, and for four times what its claim took. */
const LONGEST_HOLD = 250
/** In ms. A quicker claim is not worth making ahead. */
const SHORTEST_ROUND_TRIP = 1

const NO_LIMITS: readonly Limit[] = []
const resolved = Promise.resolve()

/** One call of the backend: within `concurrency`, and under its method's `timeout`. */
export class RealCall implements Pending, Task {
  readonly result: Promise<Result>
  private resolve!: (result: Result) => void
  private step: Step | undefined = undefined
  /** Set while it waits for a slot. */
  private queued: { ticket: Ticket; since: number; context: AsyncResource } | undefined = undefined
  /** Set while it runs. */
  private deadline: Timer | undefined = undefined
  private answer: Answer | undefined = undefined
  private startedAt = 0
  private hasSlot = false
  /** The claim that it has made in line, and the end of the time for which it may keep that. */
  private ahead: { claim: Promise<NotMade | undefined>; expiry?: Timer } | undefined = undefined
  limits = NO_LIMITS
  private controller: AbortController | undefined = undefined

  constructor(
    private readonly core: Core,
    private readonly job: Job,
    private isAwaited: boolean,
  ) {
    this.result = new Promise((resolve) => (this.resolve = resolve))
  }

  get method(): Method {
    return this.job.method
  }

  get hasClaim(): boolean {
    return this.job.claim !== undefined
  }

  get realCall(): this {
    return this
  }

  get state(): SlotUser['state'] {
    return this.queued ? 'queued' : this.hasSlot || this.deadline ? 'running' : 'none'
  }

  nestedCalls(): Iterable<NestedWait> {
    return this.job.sources?.calls ?? []
  }

  /** With a slot free and no lease to claim, the backend is called before this returns, as it would be uncached. */
  start(): void {
    const { slots } = this.core
    const { method, step } = this.job
    this.limits = slots.limitsOf(method, this.job.isNested())
    if (slots.hasRoom(this.limits)) {
      slots.take(this)
      this.hasSlot = true
      return this.claim(undefined)
    }
    this.step = step?.child('cache.load')
    // It gets in line last, so that it can leave at whatever step the stack runs out.
    const ticket = slots.ticketFor(this)
    this.queued = { ticket, since: performance.now(), context: new AsyncResource('glasscache') }
    slots.queue(ticket, this.isAwaited)
  }

  startWithoutSlot(): void {
    this.claim(undefined)
  }

  granted(): void {
    const { since, context } = this.queued!
    this.queued = undefined
    this.hasSlot = true
    context.runInAsyncScope(() => this.claim(performance.now() - since))
  }

  claimAhead(): void {
    const began = performance.now()
    const claim = this.queued!.context.runInAsyncScope(() => this.timedClaim(false))
    const ahead: RealCall['ahead'] = (this.ahead = { claim })
    const giveBack = (): void => {
      this.ahead = undefined
      this.job.unclaim!()
    }
    void claim.then((result) => {
      if (result) this.leaveQueue(result)
      else if (this.queued) ahead.expiry = new Timer(LONGEST_HOLD + 4 * (performance.now() - began), giveBack)
    })
  }

  nest(): void {
    if (!this.queued) return
    this.limits = this.core.slots.limitsOf(this.method, true)
    this.core.slots.nest(this.queued.ticket)
  }

  stalled(error: TimeoutError): void {
    this.queued = undefined
    this.notMade({ is: 'shed', reason: 'stalled', error })
  }

  setAwaited(isAwaited: boolean): void {
    if (this.queued && isAwaited !== this.isAwaited) this.core.slots.setAwaited(this.queued.ticket, isAwaited)
    this.isAwaited = isAwaited
    this.deadline?.hold(isAwaited)
  }

  abort(reason: unknown): void {
    this.leaveQueue(DROPPED)
    this.controller?.abort(reason)
  }

  cancel(): void {
    this.leaveQueue(DROPPED)
    if (this.deadline) this.giveUp({ is: 'dropped', error: new Error('glasscache: the cache was closed') })
  }

  abandon(): void {
    this.cancel()
    this.finish(DROPPED)
  }

  /** Ends it so, if it still waits for a slot. */
  leaveQueue(result: NotMade): void {
    if (!this.queued) return
    this.core.slots.leave(this.queued.ticket)
    this.queued = undefined
    this.notMade(result)
  }

  /** @param queued How long it waited for its slot, if it did. */
  private claim(queued: number | undefined): void {
    this.ahead?.expiry?.cancel()
    const claiming = this.ahead?.claim ?? (this.job.claim && this.timedClaim(true))
    if (!claiming && callStack.depth < MOST_NESTED_CALLS) return this.run(queued)
    if (!claiming) return void resolved.then(() => this.run(queued ?? 0))
    void claiming.then((result) => (result ? this.notMade(result) : this.run(queued)))
  }

  private timedClaim(hasSlot: boolean): Promise<NotMade | undefined> {
    const [began, waited] = [performance.now(), waitingTime()]
    const claim = this.job.claim!(hasSlot)
    void claim.then(() => {
      const isFar = waitingTime() - waited >= SHORTEST_ROUND_TRIP
      this.core.slots.claimed(this.method, isFar ? performance.now() - began : 0)
    })
    return claim
  }

  private run(queued: number | undefined): void {
    const { job } = this
    const step = (this.step ??= job.step?.child('cache.load'))
    step?.set({ 'cache.load.queued': (queued ?? 0) / 1000 })
    this.startedAt = performance.now()
    const given = job.begin(queued !== undefined)
    if (!Array.isArray(given)) return this.notMade(given)

    this.deadline = new Timer(job.method.settings.timeout, () => this.timeOut(), this.isAwaited)
    this.core.activeLoads++
    callStack.depth++
    try {
      const args = signalsIn(given)
        ? withSignal(given, (this.controller = new AbortController()).signal)
        : given
      this.answer = new Answer(this, step ? step.run(() => job.invoke(args)) : job.invoke(args))
    } catch (error) {
      // Later, as the stack may be full.
      void resolved.then(() => this.failed(error))
    } finally {
      callStack.depth--
    }
  }

  succeeded(value: unknown): void {
    this.answered({ is: 'value', value, duration: performance.now() - this.startedAt })
  }

  failed(error: unknown): void {
    this.answered({ is: 'error', error })
  }

  private notMade(result: NotMade): void {
    this.finish(result)
    this.step?.end()
  }

  /** An answer after the deadline counts for nothing. An abort is the caller's doing, and not the backend's. */
  private answered(result: Ended): void {
    if (!this.deadline) return
    if (result.is === 'value' || !this.controller?.signal.aborted)
      this.core.slots.answered(
        this.job.method,
        result.is === 'value' ? result.duration : performance.now() - this.startedAt,
      )
    this.end(result)
  }

  private timeOut(): void {
    this.giveUp({ is: 'error', error: this.timeoutError() })
    this.core.slots.timedOut(this.job.method, this.startedAt)
  }

  private giveUp(result: Ended & { error: Error }): void {
    this.answer?.ignore()
    this.end(result)
    this.controller?.abort(result.error)
  }

  private end(result: Ended): void {
    this.deadline!.cancel()
    this.deadline = undefined
    this.core.activeLoads--
    this.finish(result)
    this.report(result)
  }

  private finish(result: Result): void {
    this.resolve(result)
    this.ahead?.expiry?.cancel()
    if (this.hasSlot) this.core.slots.release(this)
    this.hasSlot = false
  }

  private report(result: Ended): void {
    const { recorder, events } = this.core
    const { method, isBackground: background } = this.job
    const failed = result.is !== 'value'
    const error = failed ? result.error : undefined
    const duration = failed ? performance.now() - this.startedAt : result.duration
    if (failed) this.step?.fail(error)
    this.step?.end()
    recorder.load(method, duration, failed ? errorType(error) : undefined)
    if (!events.isObserved) return
    events.observe({
      type: 'load',
      method: method.name,
      background,
      duration,
      failed,
      ...(failed && { error }),
    })
  }

  private timeoutError(): TimeoutError {
    const { title, settings } = this.job.method
    const { queued } = this.core.slots
    const followers = this.job.followers()
    let message = `glasscache: ${title} did not settle within its timeout of ${settings.timeout} ms`
    if (queued > 0) {
      message += `; ${queued} more queued behind it (concurrency ${settings.concurrency})`
      if (!this.core.group) message += NESTING_HINT
    }
    if (followers > 0) {
      message += `; ${followers} more waiting for the same key`
      if (!this.core.group) message += CYCLE_HINT
    }
    return new TimeoutError(message)
  }
}

/** Waits for the backend. A hung one may keep its promise for ever, and that must not keep the whole call. */
class Answer {
  constructor(
    private listener: RealCall | undefined,
    result: unknown,
  ) {
    Promise.resolve(result).then(
      (value) => this.listener?.succeeded(value),
      (error: unknown) => this.listener?.failed(error),
    )
  }

  ignore(): void {
    this.listener = undefined
  }
}
