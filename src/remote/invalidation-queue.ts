import pLimit from 'p-limit'
import { warn } from '../runtime/errors.js'
import { backoff, outsideRequests, weakTimer, type Timer } from '../runtime/timers.js'
import type { Facts } from './codec/envelope.js'
import type { Attempt, GuardedConnection, RemoteContext } from './guarded-connection.js'
import type { Address, Target } from './names.js'
import type { RecentInvalidations } from './recent-invalidations.js'
import { hold, letGo } from './undelivered.js'

type Deliver = (target: Target, attempt: Attempt) => Promise<unknown>

/** Few enough that a deadline measures the store, and not the burst that it is part of. */
const MOST_AT_ONCE = 128
const MOST_RETRIES_QUEUED = 1000
const FIRST_PAUSE = 100
const LONGEST_PAUSE = 2000

/** An invalidation that is not yet confirmed. A later one of the same target takes its place. */
interface Unconfirmed {
  id: string
  target: Target
  /** The tags of its group that it takes with it. */
  implied: string[]
  madeAt: number
}

function idOf(target: Target): string {
  switch (target.kind) {
    case 'key':
      return target.address.key
    case 'tag':
      return `#${target.tag}`
    case 'method':
      return target.methodMarker
    case 'all':
      return target.isWholeGroup ? '**' : '*'
  }
}

function idsCovering({ key, methodMarker }: Address, tags: readonly string[] = []): string[] {
  return ['*', '**', methodMarker, key, ...tags.map((tag) => idOf({ kind: 'tag', tag }))]
}

/** Sends invalidations to a tier or a coordinator, and retries them. What they cover is distrusted until they are confirmed. */
export class InvalidationQueue {
  /** How often a full retry queue has become one invalidation of the whole subject. */
  collapses = 0
  readonly destination: readonly unknown[]
  private readonly pending = new Map<string, Unconfirmed>()
  private readonly failed = new Set<Unconfirmed>()
  private readonly limit = pLimit(MOST_AT_ONCE)
  private timer: Timer | undefined
  private rounds = 0
  private closed = false
  private hasWarned = false
  /** By target, the end of all attempts under way. An earlier one may be slower than the one that took its place. */
  private readonly attempts = new Map<string, Promise<unknown>>()

  constructor(
    private readonly context: RemoteContext,
    place: object,
    private readonly connection: GuardedConnection,
    private readonly deliver: Deliver,
    /** For a store whose reads may trail its writes. */
    private readonly recent?: RecentInvalidations,
  ) {
    this.destination = [place, context.settings.subject, context.group]
  }

  /** Whether an invalidation of this cache, or of its group, is not yet confirmed. */
  get isBusy(): boolean {
    return this.pending.size > 0 || this.context.group?.isBusy === true
  }

  distrusts(address: Address, tags: readonly string[] | undefined): boolean {
    if (this.context.group?.distrusts(tags)) return true
    return this.pending.size > 0 && this.covering(address, tags).length > 0
  }

  /** Whether the entry is older than an invalidation that was confirmed only just before its read began. */
  hasJustRemoved(address: Address, { tags, createdAt }: Facts, readAt: number): boolean {
    return idsCovering(address, tags).some((id) => this.recent?.outdates(id, createdAt, readAt))
  }

  /** Settles when the attempts now under way that cover this entry have ended. */
  attemptsCovering(address: Address, tags: readonly string[] | undefined): Promise<unknown> | undefined {
    if (this.attempts.size === 0) return undefined
    return Promise.all(idsCovering(address, tags).map((id) => this.attempts.get(id)))
  }

  /** Keeps the target until it is confirmed. Resolves as the first attempt, `sending`, does. */
  submit(target: Target, sending: Promise<boolean>, madeAt?: number): Promise<boolean> {
    return this.try(this.enlist(target, madeAt), sending)
  }

  /** Tries the failed ones again now. */
  retry(): void {
    this.timer?.cancel()
    this.timer = undefined
    if (!this.connection.takesInvalidations) return
    const due = [...this.failed]
    this.failed.clear()
    outsideRequests(() => {
      for (const pending of due) void this.try(pending, this.send(pending.target))
    })
  }

  /** As `retry`, but past an open breaker: one goes as a trial, and if it succeeds the others follow. */
  flush(): void {
    const [trial] = this.failed
    if (!trial || this.connection.takesInvalidations) return this.retry()
    this.failed.delete(trial)
    const sendTrial = async (): Promise<boolean> => {
      const isConfirmed = await this.sendAnyway(trial.target)
      if (isConfirmed) this.retry()
      return isConfirmed
    }
    outsideRequests(() => void this.try(trial, sendTrial()))
  }

  /** In a group that is still open, its retries go on. */
  close(): void {
    this.closed = true
    if (this.pending.size === 0) return this.rest()
    if (this.lingers()) return void (this.failed.size > 0 && this.retrySoon())
    this.rest()
    const { watcher } = this.context
    watcher.error(
      new Error(
        `glasscache: closed with ${this.pending.size} invalidation(s) not confirmed by ${this.connection.name}`,
      ),
    )
    this.warnOfLoss('the cache has closed')
  }

  warnOfLoss(when: string): void {
    if (this.hasWarned) return
    this.hasWarned = true
    const what = `${when}, and ${this.connection.name} has not confirmed all its invalidations, so old values may be served`
    warn(`${this.context.settings.subject}: ${what}. Call \`channel.invalidate()\` once the store is back.`)
  }

  private lingers(): boolean {
    return this.context.group?.lingering?.add(this) !== undefined
  }

  private rest(): void {
    this.timer?.cancel()
    this.timer = undefined
    this.rounds = 0
    this.context.group?.lingering?.delete(this)
    letGo(this)
  }

  private retrySoon(): void {
    this.timer ??= weakTimer(this, backoff(++this.rounds, FIRST_PAUSE, LONGEST_PAUSE), retryNow)
  }

  private covering(address: Address, tags: readonly string[] | undefined): Unconfirmed[] {
    return idsCovering(address, tags).flatMap((id) => this.pending.get(id) ?? [])
  }

  private enlist(target: Target, madeAt = Date.now()): Unconfirmed {
    const implied = this.context.names.impliedBy(target)
    const pending: Unconfirmed = { id: idOf(target), target, implied, madeAt }
    const earlier = this.pending.get(pending.id)
    if (earlier) this.remove(earlier)
    this.pending.set(pending.id, pending)
    this.context.group?.count(implied, 1)
    return pending
  }

  private remove(pending: Unconfirmed): void {
    this.pending.delete(pending.id)
    this.failed.delete(pending)
    this.context.group?.count(pending.implied, -1)
  }

  private try(pending: Unconfirmed, sending: Promise<boolean>): Promise<boolean> {
    const attempt = sending.then((isConfirmed) => {
      if (isConfirmed && this.recent) {
        for (const id of [pending.id, ...pending.implied.map((tag) => idOf({ kind: 'tag', tag }))])
          this.recent.add(id, pending.madeAt)
      }
      if (this.pending.get(pending.id) !== pending) return isConfirmed
      if (isConfirmed) this.remove(pending)
      else if (!this.closed || this.lingers()) this.retryLater(pending)
      else {
        // It will never be confirmed, so the rest of its group goes on distrusting what it covers.
        this.pending.delete(pending.id)
        this.warnOfLoss('the cache has closed')
      }
      if (this.pending.size === 0) this.rest()
      return isConfirmed
    })
    this.context.work.track(attempt)
    this.noteAttempt(pending.id, attempt)
    return attempt
  }

  private noteAttempt(id: string, attempt: Promise<boolean>): void {
    const { attempts } = this
    const all = attempts.get(id)?.then(() => attempt) ?? attempt
    attempts.set(id, all)
    void all.then(() => attempts.get(id) === all && attempts.delete(id))
  }

  private retryLater(pending: Unconfirmed): void {
    this.failed.add(pending)
    const keeper = hold<InvalidationQueue>(this)
    if (keeper !== this) {
      // This queue may be collected, so the group must not wait for it.
      keeper.retryLater(keeper.enlist(pending.target))
      this.context.group?.count(pending.implied, -1)
      this.context.group?.lingering?.delete(this)
      pending.implied = []
    }
    if (this.failed.size > MOST_RETRIES_QUEUED) {
      const isWholeGroup = this.context.group !== undefined
      for (const each of this.failed) this.remove(each)
      this.failed.add(this.enlist({ kind: 'all', isWholeGroup }))
      this.collapses++
      this.context.watcher.error(
        new Error(
          `glasscache: too many invalidations wait for ${this.connection.name}; the whole ${isWholeGroup ? 'group' : 'subject'} will be invalidated`,
        ),
      )
    }
    this.retrySoon()
  }

  /** One attempt. Resolves to whether it showed no failure. */
  send(target: Target, deliver = this.deliver): Promise<boolean> {
    return this.limit(() =>
      this.connection.takesInvalidations ? this.sendAnyway(target, deliver) : this.reportDown(),
    )
  }

  private async sendAnyway(target: Target, deliver = this.deliver): Promise<boolean> {
    try {
      await this.connection.run('invalidate', (attempt) => deliver(target, attempt))
      return true
    } catch {
      return false
    }
  }

  reportDown(): false {
    this.context.watcher.error(
      new Error(`glasscache: ${this.connection.name} is down; the invalidation is queued for retry`),
    )
    return false
  }
}

function retryNow(queue: InvalidationQueue): void {
  queue.retry()
}
