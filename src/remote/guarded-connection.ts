import type { RemoteName, RemoteOperation } from '../options/events.js'
import type { Settings } from '../options/settings.js'
import type { Clock } from '../runtime/clock.js'
import { Deadline } from '../runtime/deadline.js'
import { TimeoutError } from '../runtime/errors.js'
import type { Dependencies, Pin } from '../runtime/history.js'
import { outsideRequests, waitingTime } from '../runtime/timers.js'
import type { Work } from '../runtime/work.js'
import { Breaker } from './breaker.js'
import type { Concerns } from './coordinator/protocol.js'
import type { Names } from './names.js'
import type { ErrorSubscriber, StoreErrors } from './stores/store-errors.js'

/** Where the remote tiers report to. */
export interface RemoteWatcher {
  error(error: unknown): void
  remote(tier: RemoteName, operation: RemoteOperation, duration: number, error: unknown): void
  breaker(tier: RemoteName, open: boolean): void
  peers(duration: number, confirmed: boolean): void
}

/** What all of one cache's tiers, and its coordinator, know of that cache. */
export interface CacheContext {
  settings: Settings
  names: Names
  clock: Clock
  changes: {
    readonly version: number
    overtook(since: number, tags: Dependencies | undefined): boolean
    pin(): Pin
  }
  concerns: Concerns
  watcher: RemoteWatcher
  work: Work
}

/** What an operation of several steps knows of its deadline. */
export interface Attempt {
  readonly timedOut: boolean
  /** How long the store has kept it waiting. The process's own work is left out. */
  waited(): number
  /** Says that the store has answered one of its requests, for this many keys, and so is not silent. */
  answered(keys?: number): void
}

export interface Question<Asked> {
  asked: Asked
  /** By `waitingTime`: a call's remote operations share one allowance. */
  deadline: number
}

interface GuardOptions {
  name: RemoteName
  timeout: number
  watcher: RemoteWatcher
  errors: StoreErrors
  probe: () => Promise<unknown>
  onRecovery: () => void
  /** Is told of each operation that failed or passed its deadline. */
  onFailure?: (isSilence: boolean) => void
}

/** The way to one store. Each operation on it gets a deadline, feeds the breaker and is reported. */
export class GuardedConnection implements ErrorSubscriber {
  private readonly breaker: Breaker
  /** For each error that the store emitted, how many operations had begun by then. */
  private readonly reported = new WeakMap<object, number>()
  private begun = 0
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
        if (!open) outsideRequests(onRecovery)
      },
    )
  }

  get isUp(): boolean {
    return !this.breaker.isOpen
  }

  /** A store whose reads alone fail still gets invalidations: other processes may be reading it. */
  get takesInvalidations(): boolean {
    return this.isUp || this.breaker.takesOnlyWrites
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
    this.unsubscribe ??= errors.subscribe(this)
    this.unsettled++
    const number = ++this.begun

    return new Promise<T>((resolve, reject) => {
      const end = (error: unknown): void => {
        watcher.remote(name, operation, performance.now() - started, error)
        if (error === undefined) return
        if ((this.reported.get(error as object) ?? 0) < number) watcher.error(error)
        reject(error)
      }
      let isJudged = false
      const judgeSilent = (): void => {
        deadline.cancel()
        isJudged = true
        this.failed(operation, true)
      }
      const timeOut = (): void => {
        attempt.timedOut = true
        end(new TimeoutError(`glasscache: ${operation} on ${name} took more than ${timeout} ms`))
        if (timeout >= this.timeout) return judgeSilent()
        // The caller's time is up, but the store has not had all of its own.
        deadline.cancel()
        deadline = new Deadline(this.timeout - timeout, judgeSilent, false, errors.order)
      }
      let deadline = new Deadline(timeout, timeOut, operation !== 'probe', errors.order)
      const attempt = {
        timedOut: false,
        waited: () => deadline.waited,
        answered: (keys?: number) => deadline.answered(keys),
      }

      const settle = (error: unknown): void => {
        deadline.cancel()
        deadline.answered()
        if (!attempt.timedOut) end(error)
        if (error === undefined && !isJudged) this.breaker.succeeded(operation)
        else if (!attempt.timedOut) this.failed(operation, false)
        this.settled()
      }
      work(attempt).then(
        (value) => {
          settle(undefined)
          resolve(value)
        },
        (error: unknown) => settle(error ?? new Error(`glasscache: ${operation} on ${name} failed`)),
      )
    })
  }

  /** Puts several questions in one operation. Those whose time is up get no answer, nor does any if it fails. */
  async askTogether<Asked, Answer>(
    operation: 'lease' | 'get',
    questions: readonly Question<Asked>[],
    ask: (asked: Asked[], attempt: Attempt) => Promise<Answer[]>,
  ): Promise<(Answer | undefined)[]> {
    if (!this.isUp) return []
    const now = waitingTime()
    const due = questions.filter(({ deadline }) => deadline > now)
    if (due.length < questions.length) {
      const skipped = `${operation} on ${this.name} was skipped for ${questions.length - due.length} key(s)`
      this.options.watcher.error(
        new TimeoutError(`glasscache: ${skipped}: the stores had used up their time`),
      )
    }
    if (due.length === 0) return []
    const limit = due.reduce((least, { deadline }) => Math.min(least, deadline - now), Infinity)
    const asked = due.map((question) => question.asked)
    const answers = await this.run(operation, (attempt) => ask(asked, attempt), limit).catch(() => [])
    let next = 0
    return questions.map((question) => (question === due[next] ? answers[next++] : undefined))
  }

  /** Notes an operation that was answered before anybody had to wait for it. */
  answered(operation: RemoteOperation, duration: number): void {
    this.options.watcher.remote(this.name, operation, duration, undefined)
    this.breaker.succeeded(operation)
  }

  storeEmitted(error: Error): void {
    this.reported.set(error, this.begun)
    this.options.watcher.error(error)
  }

  close(): void {
    this.closed = true
    this.breaker.stop()
    this.release()
  }

  private failed(operation: RemoteOperation, isSilence: boolean): void {
    if (isSilence || operation === 'get' || operation === 'probe') this.breaker.failed(operation)
    else this.breaker.refused()
    if (!this.closed) this.options.onFailure?.(isSilence)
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
