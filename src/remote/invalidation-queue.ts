// The invalidations that one store or coordinator has yet to confirm. They are retried, and what they cover is
// distrusted meanwhile. A group has one queue for each such place, whichever of its caches made them.

import { warn } from '../runtime/errors.js'
import { History, type Change } from '../runtime/history.js'
import { SetMap } from '../runtime/set-map.js'
import { backoff, outsideRequests, weakTimer, type Timer } from '../runtime/timers.js'
import type { Facts } from './codec/envelope.js'
import type { Address, Names, Target } from './names.js'
import { Outbox, partsOf, type Courier, type Receipt } from './outbox.js'
import { hold, letGo } from './undelivered.js'

const MOST_RETRIES_QUEUED = 1000
const MOST_COURIERS = 100
const FIRST_PAUSE = 100
const LONGEST_PAUSE = 2000
/** How far a store's reads may trail its writes, as with a replica. */
const LONGEST_LAG = 2000
const NAMES_PER_GENERATION = 10_000

/** An invalidation that is not yet confirmed. A later one of the same target takes its place. */
interface Unconfirmed {
  id: string
  courier: Courier
  target: Target
  names: string[]
  /** By the time of day. */
  madeAt: number
}

/** `at` is when the store confirmed it, on the monotonic clock. */
interface Confirmed extends Change {
  madeAt: number
}

export class InvalidationQueue {
  readonly outbox = new Outbox()
  /** How often the retries have been too many, and have become invalidations of whole subjects. */
  collapses = 0
  private readonly pending = new Map<string, Unconfirmed>()
  private readonly byName = new SetMap<string, Unconfirmed>()
  private readonly byCourier = new SetMap<Courier, Unconfirmed>()
  private readonly failed = new Set<Unconfirmed>()
  /** By name, all attempts under way. An earlier one may be slower than the one that took its place. */
  private readonly attempts = new SetMap<string, Promise<unknown>>()
  private readonly confirmed = new History<Confirmed>(NAMES_PER_GENERATION)
  private turnedAt = 0
  private mostRetries = MOST_RETRIES_QUEUED
  private timer: Timer | undefined
  private rounds = 0
  private isClosed = false
  private readonly warned = new WeakSet<Courier>()

  /**
   * @param destination Equal for queues that could send each other's invalidations.
   * @param mayLag Whether the place is a store, whose reads may trail its writes.
   */
  constructor(
    readonly destination: readonly unknown[],
    private readonly mayLag: boolean,
  ) {}

  get isBusy(): boolean {
    return this.pending.size > 0
  }

  /** Whether any that this courier has brought is unconfirmed. */
  holds(courier: Courier): boolean {
    return this.byCourier.has(courier)
  }

  distrusts(own: Names, address: Address, tags: readonly string[] | undefined): boolean {
    return this.isBusy && own.covering(address, tags).some((name) => this.byName.has(name))
  }

  /**
   * Whether the entry is older than an invalidation that was confirmed only just before its read began. That is
   * judged by the writer's clock, and one that is ahead says nothing of the order.
   */
  hasJustRemoved(own: Names, address: Address, { tags, createdAt }: Facts, readAt: number): boolean {
    const isRecent = (change: Confirmed | undefined): boolean => !!change && change.at + LONGEST_LAG >= readAt
    if (!isRecent(this.confirmed.last)) return false
    return own.covering(address, tags).some((name) => {
      const change = this.confirmed.of(name)
      return isRecent(change) && (createdAt < change!.madeAt || createdAt > Date.now())
    })
  }

  /** Settles when the attempts now under way that cover this entry have ended. */
  attemptsCovering(
    own: Names,
    address: Address,
    tags: readonly string[] | undefined,
  ): Promise<unknown> | undefined {
    if (this.attempts.size === 0) return undefined
    return Promise.all(own.covering(address, tags).flatMap((name) => [...this.attempts.get(name)]))
  }

  /** Keeps the targets until they are confirmed. Resolves to whether the first attempt, `sending`, gave a receipt. */
  submit(courier: Courier, targets: Target[], sending: Promise<unknown>, madeAt?: number): Promise<boolean> {
    return this.try(
      targets.map((target) => this.enlist(courier, target, madeAt)),
      sending,
    )
  }

  /** Tries the failed ones again now. */
  retry(): void {
    this.timer?.cancel()
    this.timer = undefined
    const due = new SetMap<Courier, Unconfirmed>()
    for (const each of this.failed) {
      if (each.courier.connection.takesInvalidations && this.failed.delete(each)) due.add(each.courier, each)
    }
    outsideRequests(() => {
      for (const courier of due.names()) {
        for (const part of partsOf(courier, [...due.get(courier)]))
          void this.try(
            part,
            this.outbox.send(
              courier,
              part.map(({ target }) => target),
            ),
          )
      }
    })
  }

  /** As `retry`, but past an open breaker: one goes as a trial, and if it succeeds the others follow. */
  flush(): void {
    this.retry()
    const [trial] = this.failed
    if (!trial) return
    this.failed.delete(trial)
    const sendTrial = async (): Promise<Receipt> => {
      const receipt = await this.outbox.tryNow(trial.courier, trial.target)
      if (receipt) this.retry()
      return receipt
    }
    outsideRequests(() => void this.try([trial], sendTrial()))
  }

  /** Settles when the attempts now under way have ended. */
  attempted(): Promise<unknown> {
    return Promise.all([...this.byCourier.names()].map(({ context }) => context.work.idle()))
  }

  /** Call it when a courier's breaker has stopped, and so will not tell of a recovery. */
  retrySoon(): void {
    if (this.failed.size === 0 || this.isClosed) return
    this.timer ??= weakTimer(this, backoff(++this.rounds, FIRST_PAUSE, LONGEST_PAUSE), retryNow)
  }

  close(): void {
    if (this.isClosed) return
    this.isClosed = true
    this.rest()
    for (const courier of this.byCourier.names()) {
      const what = `${this.byCourier.count(courier)} invalidation(s) not confirmed by ${courier.connection.name}`
      courier.context.watcher.error(new Error(`glasscache: closed with ${what}`))
    }
    this.warnOfLoss('the cache has closed')
  }

  warnOfLoss(when: string): void {
    for (const courier of this.byCourier.names()) {
      if (this.warned.has(courier)) continue
      this.warned.add(courier)
      const what = `${when}, and ${courier.connection.name} has not confirmed all its invalidations, so old values may be served`
      warn(
        `${courier.context.settings.subject}: ${what}. Call \`channel.invalidate()\` once the store is back.`,
      )
    }
  }

  private rest(): void {
    this.timer?.cancel()
    this.timer = undefined
    this.rounds = 0
    this.mostRetries = MOST_RETRIES_QUEUED
    letGo(this)
  }

  private enlist(courier: Courier, target: Target, madeAt = Date.now(), suffix = ''): Unconfirmed {
    const { names } = courier.context
    const each = { id: names.idOf(target) + suffix, courier, target, names: names.of(target), madeAt }
    const earlier = this.pending.get(each.id)
    if (earlier) this.remove(earlier)
    this.pending.set(each.id, each)
    this.byCourier.add(courier, each)
    for (const name of each.names) this.byName.add(name, each)
    return each
  }

  private remove(each: Unconfirmed): void {
    this.pending.delete(each.id)
    this.failed.delete(each)
    this.byCourier.remove(each.courier, each)
    for (const name of each.names) this.byName.remove(name, each)
  }

  private try(part: Unconfirmed[], sending: Promise<unknown>): Promise<boolean> {
    const attempt: Promise<boolean> = sending.then((receipt) => {
      for (const each of part) {
        for (const name of each.names) this.attempts.remove(name, attempt)
        this.tried(each, Boolean(receipt))
      }
      if (!this.isBusy) this.rest()
      return Boolean(receipt)
    })
    for (const { names } of part) for (const name of names) this.attempts.add(name, attempt)
    part[0].courier.context.work.track(attempt)
    return attempt
  }

  private tried(each: Unconfirmed, isConfirmed: boolean): void {
    if (isConfirmed && this.mayLag) this.noteConfirmed(each)
    if (this.pending.get(each.id) !== each) return
    if (!isConfirmed && !this.isClosed) return this.retryLater(each)
    if (!isConfirmed) this.warnOfLoss('the cache has closed')
    this.remove(each)
  }

  private noteConfirmed({ names, madeAt }: Unconfirmed): void {
    const { confirmed } = this
    const at = performance.now()
    if (at - this.turnedAt >= LONGEST_LAG) {
      confirmed.turn()
      this.turnedAt = at
    }
    for (const name of names)
      confirmed.note(name, { at, madeAt: Math.max(madeAt, confirmed.of(name)?.madeAt ?? 0) })
  }

  private retryLater(each: Unconfirmed): void {
    const keeper = hold<InvalidationQueue>(this)
    const courier =
      keeper !== this || this.byCourier.size > MOST_COURIERS ? keeper.likeCourier(each.courier) : each.courier
    if (keeper !== this) keeper.retryLater(keeper.enlist(courier, each.target))
    this.failed.add(
      keeper !== this || courier === each.courier ? each : this.enlist(courier, each.target, each.madeAt),
    )
    if (this.failed.size > this.mostRetries) this.collapse(each.courier)
    this.retrySoon()
  }

  /** The first of its subject, so that not every cache that was made for one request is kept alive. */
  private likeCourier(given: Courier): Courier {
    for (const courier of this.byCourier.names())
      if (courier.context.settings.subject === given.context.settings.subject) return courier
    return given
  }

  /** A cache does not hear what it has sent itself, so of each subject two send it, where there are two. */
  private collapse({ context, connection }: Courier): void {
    const isWholeGroup = context.names.group !== undefined
    const bySubject = new SetMap<string, Courier>()
    for (const each of this.failed) {
      const { subject } = each.courier.context.settings
      if (bySubject.count(subject) < 2) bySubject.add(subject, each.courier)
      this.remove(each)
    }
    for (const subject of bySubject.names()) {
      for (const [i, courier] of [...bySubject.get(subject)].entries())
        this.failed.add(this.enlist(courier, { kind: 'all', isWholeGroup }, Date.now(), ' '.repeat(i)))
    }
    this.mostRetries = MOST_RETRIES_QUEUED + this.failed.size
    this.collapses++
    const what = `the whole ${isWholeGroup ? 'group' : 'subject'} will be invalidated`
    context.watcher.error(
      new Error(`glasscache: too many invalidations wait for ${connection.name}; ${what}`),
    )
  }
}

function retryNow(queue: InvalidationQueue): void {
  queue.retry()
}
