// Each value of an Observable invalidates before it is passed on, as `firstValueFrom` goes on at the first.
import { hasMethods } from '../../options/rules.js'
import { ancestry } from '../../values/kinds.js'
import { deliveryOf, interopNames, isSubject } from '../../values/unfinished.js'
import { viewOf } from './view.js'
import { forget, listenTo, withoutResult, type Confirmation, type Write } from './write.js'

interface Observer {
  next(value: unknown): void
  error(error: unknown): void
  complete(): void
}
interface Subscription {
  unsubscribe(): void
}
interface Subscribable {
  subscribe(...given: unknown[]): Subscription
}
type Subscriber = Observer & Subscription & { add(teardown: Subscription | (() => void)): void }
type RxClass = new (subscribe: (subscriber: Subscriber) => void) => Subscribable

/** RxJS's members that subscribe to `this`. On the view, even the operators of a `pipe` run after the invalidation. */
const SUBSCRIBING: unknown[] = ['pipe', 'lift', 'forEach', 'toPromise', 'asObservable']

export function watchObservable(source: object, write: Write): object {
  const Rx = rxClassOf(source)
  const view = viewOf(source, (name, args, call) => {
    if (name === 'subscribe') {
      const subscribable = source as Subscribable
      return Rx ? subscribeRx(Rx, subscribable, write, args) : subscribeOther(subscribable, write, args)
    }
    if (Rx && SUBSCRIBING.includes(name)) return call(view)
    const result = call()
    if (result === source) return result
    if (interopNames().includes(name)) return watchObservable(result as object, write)
    return deliveryOf(result) === 'observable' ? derived(result as object, write) : result
  })
  return view
}

/** As from the `map` of another library. Its values are no longer the write's. */
function derived(observable: object, write: Write): object {
  return watchObservable(observable, withoutResult(write))
}

/** To subscribe to a Subject starts nothing, and its work goes on when others have unsubscribed. */
export function listenToSubject(subject: object, write: Write): void {
  if ((subject as { closed?: boolean }).closed) return
  listenTo(subject, write, (writes) => {
    const end = (): void => {
      for (const each of writes) void each.ended()
      forget(subject)
    }
    const next = (value: unknown): void => writes.forEach((each) => void each.gave(value))
    ;(subject as Subscribable).subscribe({ next, error: end, complete: end })
  })
}

/** The `Observable` of the RxJS that made it. */
function rxClassOf(source: object): RxClass | undefined {
  const base = ancestry(Object.getPrototypeOf(source) as object | null).at(-1)
  return hasMethods(base, 'subscribe', 'pipe', '_trySubscribe') ? (base!.constructor as RxClass) : undefined
}

function subscribeRx(Rx: RxClass, source: Subscribable, write: Write, args: unknown[]): Subscription {
  return new Rx((consumer) => {
    const relay = new Relay(source, write, consumer)
    // With a Subscriber of its own from the start, a source can be stopped while it is still being subscribed to.
    const connect = (own: Subscriber): void => {
      consumer.add(() => relay.leave(own))
      own.add(source.subscribe(own))
    }
    new Rx(connect).subscribe(relay.observer)
    relay.isSubscribing = false
  }).subscribe(...args)
}

function subscribeOther(source: Subscribable, write: Write, args: unknown[]): Subscription {
  const [next, error, complete] = args
  const given = (typeof next === 'object' && next ? next : { next, error, complete }) as Partial<Subscriber>
  const relay = new Relay(source, write, {
    next: (value) => given.next?.(value),
    complete: () => given.complete?.(),
    error(thrown) {
      if (!given.error) throw thrown
      given.error(thrown)
    },
  })
  const subscription = source.subscribe(relay.observer)
  relay.isSubscribing = false
  if (!hasMethods(subscription, 'unsubscribe')) return subscription
  const unsubscribe = (): void => relay.leave(subscription)
  return viewOf(subscription, (name, _, call) =>
    name === 'unsubscribe' ? unsubscribe() : call(),
  ) as Subscription
}

/** One subscription. It invalidates, and then tells the consumer. */
class Relay {
  /** What is given during `subscribe` stays synchronous. */
  isSubscribing = true
  private hasValue = false
  private isOver = false
  private hasLeft = false
  /** The last notice that waits for other processes to hear of the write. */
  private held: Promise<void> | undefined

  readonly observer: Observer = {
    next: (value) => {
      this.hasValue = true
      this.pass(this.write.gave(value), () => this.consumer.next(value))
    },
    error: (error) => this.end(this.write.ended(), () => this.consumer.error(error)),
    complete: () => this.end(this.write.completed(), () => this.consumer.complete()),
  }

  constructor(
    private readonly source: object,
    private readonly write: Write,
    private readonly consumer: Observer,
  ) {
    write.started()
  }

  leave(subscription: Subscription): void {
    const wasRunning = !this.isOver && !this.hasLeft
    this.hasLeft = true
    try {
      subscription.unsubscribe()
    } finally {
      // RxJS drops the outcome of a promise that it no longer waits for, and so hides its end.
      if (wasRunning && isSubject(this.source)) void this.write.ended()
      else if (wasRunning && this.hasValue) this.write.givenUp()
      else if (wasRunning) this.write.lostSight('abandoned')
    }
  }

  private end(confirmed: Confirmation, tell: () => void): void {
    this.isOver = true
    this.pass(confirmed, tell)
  }

  private pass(confirmed: Confirmation, tell: () => void): void {
    if (this.isSubscribing || !this.write.isShared) return tell()
    const turn = Promise.all([this.held, confirmed])
    this.held = turn.then(() => {})
    void turn.then(() => this.hasLeft || tell())
  }
}
