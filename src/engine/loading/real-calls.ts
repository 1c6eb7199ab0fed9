import { AsyncResource } from 'node:async_hooks'
import { signalsIn, withSignal } from '../../keys/signals.js'
import { errorType, TimeoutError } from '../../runtime/errors.js'
import type { Step } from '../../runtime/step.js'
import { Timer } from '../../runtime/timers.js'
import type { Events } from '../events.js'
import type { Method } from '../method.js'
import type { Invoke } from '../plan.js'
import type { Recorder } from '../recorder.js'
import type { Slots, Task } from './slots.js'

/** The cache gave the real call up. That says nothing of the backend. `error` is for a leader who still waits. */
export interface Dropped {
  is: 'dropped'
  error?: Error
}

/** How a real call ended. `duration` is in ms. */
export type Result =
  { is: 'value'; value: unknown; duration: number } | { is: 'error'; error: unknown } | Dropped

export const DROPPED: Dropped = { is: 'dropped' }

/** A real call that is wanted. */
export interface Job {
  method: Method
  invoke: Invoke
  step: Step | undefined
  isBackground: boolean
  /** Called once it has a slot. Gives the arguments, or else gives the slot back unused. */
  begin(wasQueued: boolean): unknown[] | Dropped
  /** How many callers wait for it besides its leader. */
  followers(): number
}

/** What its owner can do with a real call, or with its share of a batched one. */
export interface Pending {
  /** Never rejects. */
  readonly result: Promise<Result>
  /** While a caller waits for it, it goes before reloads and keeps the process alive. */
  setAwaited(isAwaited: boolean): void
  /** Drops it if it is queued, and fires its signal if it is running. */
  abort(reason: unknown): void
  /** Drops it, running or not, as the cache is closing. */
  cancel(): void
}

/** What the real calls of one cache share. */
export interface Loading {
  readonly slots: Slots
  readonly events: Events
  readonly recorder: Recorder
  /** How many are running. */
  active: number
}

/** One call of the backend: within `concurrency`, and under its method's `timeout`. */
export class RealCall implements Pending {
  readonly result: Promise<Result>
  private resolve!: (result: Result) => void
  private step: Step | undefined = undefined
  /** Set while it waits for a slot. */
  private queued: Task | undefined = undefined
  /** Set while it runs. */
  private deadline: Timer | undefined = undefined
  private startedAt = 0
  private mustRelease = false
  private controller: AbortController | undefined = undefined

  constructor(
    private readonly loading: Loading,
    private readonly job: Job,
    private isAwaited: boolean,
  ) {
    this.result = new Promise((resolve) => (this.resolve = resolve))
  }

  /** With a slot free, the backend is called before this returns, as it would be uncached. */
  start(): void {
    const { slots } = this.loading
    if (slots.isFull) return this.enqueue()
    slots.take()
    this.mustRelease = true
    this.startWithoutSlot()
  }

  startWithoutSlot(): void {
    this.step = this.job.step?.child('cache.load')
    this.run(undefined)
  }

  setAwaited(isAwaited: boolean): void {
    this.isAwaited = isAwaited
    this.deadline?.hold(isAwaited)
    if (this.queued) this.loading.slots.queue(this.queued, isAwaited)
  }

  abort(reason: unknown): void {
    this.leaveQueue()
    this.controller?.abort(reason)
  }

  cancel(): void {
    this.leaveQueue()
    if (this.deadline) this.giveUp({ is: 'dropped', error: new Error('glasscache: the cache was closed') })
  }

  private enqueue(): void {
    const queuedAt = performance.now()
    const context = new AsyncResource('glasscache')
    this.step = this.job.step?.child('cache.load')
    this.queued = () => {
      this.queued = undefined
      context.runInAsyncScope(() => this.run(queuedAt))
      return this.result
    }
    this.loading.slots.queue(this.queued, this.isAwaited)
  }

  private leaveQueue(): void {
    if (!this.queued) return
    this.loading.slots.leave(this.queued)
    this.queued = undefined
    this.finish(DROPPED)
    this.step?.end()
  }

  private run(queuedAt: number | undefined): void {
    const { job, step } = this
    this.startedAt = performance.now()
    step?.set({ 'cache.load.queued': (this.startedAt - (queuedAt ?? this.startedAt)) / 1000 })
    const given = job.begin(queuedAt !== undefined)
    if (!Array.isArray(given)) {
      this.finish(given)
      return step?.end()
    }

    this.loading.active++
    const timeOut = (): void => this.giveUp({ is: 'error', error: this.timeoutError() })
    this.deadline = new Timer(job.method.settings.timeout, timeOut, this.isAwaited)
    const fail = (error: unknown): void => this.end({ is: 'error', error })
    try {
      const args = signalsIn(given)
        ? withSignal(given, (this.controller = new AbortController()).signal)
        : given
      Promise.resolve(step ? step.run(() => job.invoke(args)) : job.invoke(args)).then(
        (value) => this.end({ is: 'value', value, duration: performance.now() - this.startedAt }),
        fail,
      )
    } catch (error) {
      fail(error)
    }
  }

  private giveUp(result: Result & { error: Error }): void {
    this.end(result)
    this.controller?.abort(result.error)
  }

  /** Only the first end counts: the backend may answer after the deadline. */
  private end(result: Result): void {
    if (!this.deadline) return
    this.deadline.cancel()
    this.deadline = undefined
    this.loading.active--
    this.finish(result)
    this.report(result)
  }

  private finish(result: Result): void {
    if (this.mustRelease) this.loading.slots.release()
    this.resolve(result)
  }

  private report(result: Result): void {
    const { recorder, events } = this.loading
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
    const { queued } = this.loading.slots
    const followers = this.job.followers()
    let message = `glasscache: ${title} did not settle within its timeout of ${settings.timeout} ms`
    if (queued > 0) {
      message +=
        `; ${queued} more queued behind it (concurrency ${settings.concurrency}).` +
        ' Nested calls through the cache deadlock once their callers hold every slot'
    }
    if (followers > 0) {
      message +=
        `; ${followers} more waiting for the same key.` +
        ' A method that awaits its own key through the cache waits for itself'
    }
    return new TimeoutError(message)
  }
}
