import { hasMethods } from '../../options/rules.js'
import { messageOf } from '../../runtime/errors.js'

interface Emitter {
  on(event: 'error', listener: (error: unknown) => void): unknown
  removeListener?(event: 'error', listener: (error: unknown) => void): unknown
}

export interface ErrorSubscriber {
  storeEmitted(error: Error): void
}

/**
 * The `error` events of one store, which is how Keyv tells of most failures. However many caches share the
 * store, it gets one listener, and keeps none of them alive.
 */
export class StoreErrors {
  private readonly subscribers = new Set<WeakRef<ErrorSubscriber>>()
  private readonly collected = new FinalizationRegistry<() => void>((unsubscribe) => unsubscribe())
  private count = 0
  private latest: Error | undefined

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

  /** An event does not name its operation, so it counts against every one that was under way. */
  throwSince(mark: number): void {
    if (this.count !== mark) throw this.latest
  }

  private readonly listener = (cause: unknown): void => {
    const error =
      this.showEvent?.(cause) ?? (cause instanceof Error ? cause : new Error(messageOf(cause), { cause }))
    // Keyv 6 emits a value that it cannot parse. The store itself works, and the value must be overwritten.
    if (!this.showEvent && !isUnreadable(error)) {
      this.count++
      this.latest = error
    }
    for (const reference of this.subscribers) reference.deref()?.storeEmitted(error)
  }
}

/** Whether an error comes from parsing a stored value. Keyv 5 stumbles over the JSON text `null`. */
export function isUnreadable(error: unknown): boolean {
  const { name, message } = (error ?? {}) as Error
  return name === 'SyntaxError' || (name === 'TypeError' && message.endsWith("null (reading 'expires')"))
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
