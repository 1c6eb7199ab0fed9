import type { EventEmitter } from 'node:events'
import type { CacheEvent } from '../options/events.js'
import { shielded } from '../runtime/callbacks.js'
import { messageOf, warn } from '../runtime/errors.js'

type Observer = (event: CacheEvent) => unknown
type Unaddressed<Event> = Event extends unknown ? Omit<Event, 'subject'> : never

/** Tells the channel's listeners and the observers. None of them can break a call or another listener. */
export class Events {
  private held = 0
  private readonly outbox: (() => void)[] = []
  private hasWarned = false

  constructor(
    private readonly subject: string,
    private readonly channel: EventEmitter,
    private readonly observers: readonly Observer[],
    private readonly group: { outsideLoads(work: () => unknown): unknown } | undefined,
  ) {}

  /** Check this before building an event. */
  get isObserved(): boolean {
    return this.observers.length > 0
  }

  isHeard(name: string): boolean {
    return this.channel.listenerCount(name) > 0
  }

  observe(details: Unaddressed<CacheEvent>): void {
    const event = { subject: this.subject, ...details } as CacheEvent
    for (const observer of this.observers) this.deliver(() => observer(event), event.type === 'error')
  }

  emit(name: string, ...args: unknown[]): void {
    for (const listener of this.channel.rawListeners(name)) {
      this.deliver(() => Reflect.apply(listener, this.channel, args), name === 'error')
    }
  }

  error(error: unknown): void {
    this.emit('error', error)
    if (this.isObserved) this.observe({ type: 'error', error })
  }

  /** Runs a user's callback. If that throws, the error is reported and the result is `undefined`. */
  reporting<T>(callback: () => T): T | undefined {
    try {
      return callback()
    } catch (error) {
      this.error(error)
      return undefined
    }
  }

  /** Holds events back until `change` is complete: a listener may call the cache, and must find it whole. */
  after<T>(change: () => T): T {
    this.held++
    try {
      return change()
    } finally {
      if (--this.held === 0 && this.outbox.length > 0) for (const send of this.outbox.splice(0)) send()
    }
  }

  /** Runs `work` in its turn among the events that are held back. It must not throw. */
  inTurn(work: () => void): void {
    if (this.held > 0) this.outbox.push(work)
    else work()
  }

  private deliver(given: () => unknown, isAboutError: boolean): void {
    const { group } = this
    const listener = group ? (): unknown => group.outsideLoads(given) : given
    this.inTurn(() => shielded(listener, (error) => this.listenerFailed(error, isAboutError)))
  }

  private listenerFailed(error: unknown, isAboutError: boolean): void {
    if (!isAboutError) return this.error(error)
    if (!this.hasWarned)
      warn(`${this.subject}: a listener or observer threw on an error: ${messageOf(error)}`)
    this.hasWarned = true
  }
}
