import { hasMethods } from '../../options/rules.js'
import { sharedByCopies } from '../../runtime/copies.js'
import { RequestOrder } from '../../runtime/deadline.js'
import { isError, messageOf } from '../../runtime/errors.js'

interface Emitter {
  on(event: 'error', listener: (error: unknown) => void): unknown
  removeListener?(event: 'error', listener: (error: unknown) => void): unknown
}

export interface ErrorSubscriber {
  storeEmitted(error: Error): void
}

interface Heard {
  error: Error
  count: number
}

/** Errors that reject their own operation, and so count against no other. */
const claimed = sharedByCopies('claimedErrors', () => new WeakSet<Error>())

function asError(cause: unknown): Error {
  return isError(cause) ? cause : new Error(messageOf(cause), { cause })
}

export function claimError(cause: unknown): { error: Error; isNew: boolean } {
  const error = asError(cause)
  const isNew = !claimed.has(error)
  claimed.add(error)
  return { error, isNew }
}

/**
 * The `error` events of one store, which is how Keyv tells of most failures. However many caches share the
 * store, it gets one listener, and keeps none of them alive.
 */
export class StoreErrors {
  /** It is kept here because every cache on the store shares this object. */
  readonly order = new RequestOrder()
  private readonly subscribers = new Set<WeakRef<ErrorSubscriber>>()
  private readonly collected = new FinalizationRegistry<() => void>((unsubscribe) => unsubscribe())
  private count = 0
  private failure: Heard | undefined
  private refusal: Heard | undefined

  /** @param showEvent For a store whose events fail no operation. */
  constructor(
    private readonly emitter: Emitter | undefined,
    private readonly showEvent?: (error: unknown) => Error,
  ) {}

  /** Returns the way to unsubscribe. */
  subscribe(subscriber: ErrorSubscriber): () => void {
    const reference = new WeakRef(subscriber)
    if (this.subscribers.size === 0) this.emitter?.on('error', this.listener)
    this.subscribers.add(reference)
    const unsubscribe = (): void => {
      this.collected.unregister(reference)
      if (!this.subscribers.delete(reference) || this.subscribers.size > 0) return
      this.emitter?.removeListener?.('error', this.listener)
    }
    this.collected.register(subscriber, unsubscribe, reference)
    return unsubscribe
  }

  mark(): number {
    return this.count
  }

  /** An event does not name its operation, so it counts against every one under way that it could be about. */
  throwSince(mark: number, operation: 'read' | 'write'): void {
    if (this.failure && this.failure.count > mark) throw this.failure.error
    if (operation === 'write' && this.refusal && this.refusal.count > mark) throw this.refusal.error
  }

  private readonly listener = (cause: unknown): void => {
    if (claimed.has(cause as Error)) return
    const error = this.showEvent?.(cause) ?? asError(cause)
    // Keyv 6 emits a value that it cannot parse. The store itself works, and the value must be overwritten.
    if (!this.showEvent && !isUnreadable(error))
      this[isRefusal(error) ? 'refusal' : 'failure'] = { error, count: ++this.count }
    for (const reference of this.subscribers) reference.deref()?.storeEmitted(error)
  }
}

/** Whether an error comes from what is stored under a key: text that does not parse, or a Redis key of another type. */
export function isUnreadable(error: unknown): boolean {
  return isError(error) && (error.name === 'SyntaxError' || error.message.startsWith('WRONGTYPE'))
}

/** A Redis that takes no writes, and a value too large for MySQL, DynamoDB or memcached. */
const REFUSALS = /^(OOM|READONLY|MISCONF|NOREPLICAS) |^Data too long|^Item size has exceeded|Value too large/

/** Whether the store has said that it will not carry out a write. After any other failure it still may. */
export function isRefusal(error: unknown): boolean {
  return isError(error) && (error.name === 'RangeError' || REFUSALS.test(error.message))
}

const byStore = new WeakMap<object, StoreErrors>()

export function storeErrors(store: object, showEvent?: (error: unknown) => Error): StoreErrors {
  let errors = byStore.get(store)
  if (!errors) {
    errors = new StoreErrors(hasMethods(store, 'on') ? (store as Emitter) : undefined, showEvent)
    byStore.set(store, errors)
  }
  return errors
}
