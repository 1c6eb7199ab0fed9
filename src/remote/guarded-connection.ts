import type { RemoteOperation, RemoteName } from '../options/events.js'
import { TimeoutError } from '../runtime/errors.js'
import { nextTurn } from '../runtime/soon.js'
import { Timer } from '../runtime/timers.js'
import { Breaker } from './breaker.js'
import type { ErrorSubscriber, StoreErrors } from './stores/store-errors.js'

/** A deadline that fires this much too late has met a blocked event loop rather than a slow store. */
const LATE = 20

/** Where the remote tiers report to. */
export interface RemoteWatcher {
  error(error: unknown): void
  remote(tier: RemoteName, operation: RemoteOperation, duration: number, error: unknown): void
  breaker(tier: RemoteName, open: boolean): void
}

/** Lets an operation of several steps see that its deadline has passed. */
export interface Attempt {
  readonly timedOut: boolean
}

export interface GuardOptions {
  name: RemoteName
  timeout: number
  watcher: RemoteWatcher
  errors: StoreErrors
  probe: () => Promise<unknown>
  onRecovery: () => void
}

/** The way to one store. Each operation on it gets a deadline, feeds the breaker and is reported. */
export class GuardedConnection implements ErrorSubscriber {
  private readonly breaker: Breaker
  private readonly reported = new WeakSet<object>()
  private unsubscribe: (() => void) | undefined
  private unsettled = 0
  private closed = false

  constructor(private readonly options: GuardOptions) {
    const { name, watcher, errors, probe, onRecovery } = options
    this.unsubscribe = errors.subscribe(this)
    this.breaker = new Breaker(
      () => this.run('probe', probe),
      (open) => {
        watcher.breaker(name, open)
        if (!open) onRecovery()
      },
    )
  }

  get isUp(): boolean {
    return !this.breaker.isOpen
  }

  get name(): RemoteName {
    return this.options.name
  }

  get timeout(): number {
    return this.options.timeout
  }

  /** Rejects, after reporting why, if `work` fails or outlasts the deadline, which `limit` may bring forward. */
  run<T>(operation: RemoteOperation, work: (attempt: Attempt) => Promise<T>, limit = Infinity): Promise<T> {
    const { name, watcher, errors } = this.options
    const timeout = Math.min(this.timeout, Math.ceil(limit))
    const started = performance.now()
    const attempt = { timedOut: false }
    this.unsubscribe ??= errors.subscribe(this)
    this.unsettled++

    return new Promise<T>((resolve, reject) => {
      let ended = false
      const end = (error: unknown): void => {
        if (ended) return
        ended = true
        timer.cancel()
        watcher.remote(name, operation, performance.now() - started, error)
        if (error === undefined) return this.breaker.succeeded()
        // A store that refuses a value for its size is in good health.
        if (!(operation === 'set' && error instanceof RangeError)) this.breaker.failed()
        if (!this.reported.has(error as object)) watcher.error(error)
        reject(error)
      }
      const timeOut = (): void => {
        attempt.timedOut = !ended
        end(new TimeoutError(`glasscache: ${operation} on ${name} took more than ${timeout} ms`))
      }
      // Timers run before I/O, so after a stall the answer may be waiting unread.
      const onDeadline = (): unknown =>
        performance.now() - started > timeout + LATE ? nextTurn(timeOut) : timeOut()
      const timer = new Timer(timeout, onDeadline, operation !== 'probe')

      work(attempt).then(
        (value) => {
          end(undefined)
          resolve(value)
          this.settled()
        },
        (error: unknown) => {
          end(error ?? new Error(`glasscache: ${operation} on ${name} failed`))
          this.settled()
        },
      )
    })
  }

  storeEmitted(error: Error): void {
    this.reported.add(error)
    this.options.watcher.error(error)
  }

  close(): void {
    this.closed = true
    this.breaker.stop()
    this.release()
  }

  private settled(): void {
    this.unsettled--
    this.release()
  }

  /** The store keeps its listener while an operation of ours can still fail: without one, it may throw. */
  private release(): void {
    if (!this.closed || this.unsettled > 0) return
    this.unsubscribe?.()
    this.unsubscribe = undefined
  }
}
