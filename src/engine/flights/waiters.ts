import { AsyncResource } from 'node:async_hooks'
import type { ShedReason } from '../../options/events.js'
import type { Dependencies } from '../../runtime/history.js'
import type { Step } from '../../runtime/step.js'
import type { Core } from '../core.js'
import type { NestedCall, Sources } from '../groups/sources.js'
import type { NestedWait, SlotUser } from '../lending.js'
import type { Request } from '../request.js'
import { Call } from './call.js'

/** A call that has a key, and waits for that key's read or load. */
export class Waiter extends Call implements NestedCall {
  hasStartedOver = false
  /** Whether its key had no entry in memory, and can get one only by a load or a `set`. */
  isCold = false
  /** Set if the call began while a strict process was no member, and so may have missed an invalidation. */
  beganInDoubt = false
  /** How long the claims of loads that it has left have delayed it. */
  claimTime = 0
  awaited: AwaitedFlight | undefined = undefined
  /** Whether `parent` has been told what the answer is made from. */
  private hasTold = false
  /** When the fallback is due, on the monotonic clock. */
  readonly softDeadline: number
  private context: AsyncResource | undefined = undefined
  private linkedTo: Step | undefined = undefined

  /**
   * @param args The caller's own, which may change. `request` has them as they were.
   * @param since The version of the changes when the call began.
   * @param parent In a group: what the real call that makes this call has read.
   */
  constructor(
    core: Core,
    readonly request: Request,
    readonly args: unknown[],
    signals: AbortSignal[] | undefined,
    readonly since: number,
    readonly parent: Sources | undefined,
  ) {
    super(core, request.method, request.key, request.plan, signals)
    const { softTimeout, fallback } = request.method.settings
    this.softDeadline = softTimeout !== Infinity && fallback ? performance.now() + softTimeout : Infinity
    if (!this.isOver) parent?.calls.add(this)
  }

  get awaits(): Sources | undefined {
    return this.awaited?.sources
  }

  get realCall(): SlotUser | undefined {
    return this.awaited?.realCall
  }

  get isStuckOnPeer(): boolean {
    return this.awaited?.isStuckOnPeer === true
  }

  /** Call it before an answer that stays right until `freshUntil`, or an invalidation of one of `tags`. */
  dependOn(tags: Dependencies | undefined, freshUntil: number): void {
    if (this.isOver) return
    this.hasTold = true
    this.parent?.addEntry(tags, freshUntil)
  }

  /** Call it before the answer for a key that its batch left out. The row may yet be made, under any tag. */
  dependOnAbsence(sources: Sources | undefined): void {
    this.parent?.addWithoutEntry(this.method, this.awaited?.startedAt ?? Infinity)
    this.dependOn(sources?.list(), sources?.freshUntil ?? Infinity)
  }

  override findNothing(): void {
    this.dependOn(undefined, Infinity)
    super.findNothing()
  }

  override shed(reason: ShedReason): void {
    // A pause repeats the error of an earlier load, whose sources are gone.
    if (reason === 'backoff') this.dependOn(undefined, -Infinity)
    super.shed(reason)
  }

  /** Any other value, such as a fallback, is not fresh. An error holds as long as what its load read. */
  protected override ending(hasFailed: boolean): void {
    const { parent } = this
    if (!parent) return
    parent.calls.delete(this)
    const { awaited, awaits } = this
    if (awaits?.statements?.isPrivate) parent.statements?.addAllOf(awaits.statements)
    if (hasFailed) parent.addWithoutEntry(this.method, awaited?.startedAt ?? Infinity)
    if (this.hasTold) return
    // 1. The inner load starts. 2. Its tag is invalidated. 3. The outer load starts and joins it.
    // The outer one missed that invalidation, so it must not be stored.
    const holds = hasFailed && !(awaited && this.since > awaited.since)
    parent.addEntry(awaits?.list(), holds ? (awaits?.freshUntil ?? Infinity) : -Infinity)
  }

  /** A look-up never loads. */
  get wouldLoad(): boolean {
    return this.plan.invoke !== undefined
  }

  /** Even as the leader of a read, it may then have to start over in another's context. */
  beginInDoubt(): void {
    this.beganInDoubt = true
    this.follow(undefined)
  }

  /** Notes that it waits for another's work, which will end in that other's context. */
  follow(step: Step | undefined): void {
    this.context ??= new AsyncResource('glasscache')
    if (step && step !== this.linkedTo) this.step?.link((this.linkedTo = step))
  }

  inOwnContext(work: () => void): void {
    if (this.context) this.context.runInAsyncScope(work)
    else work()
  }
}

/** The read or load that is waited for. */
export interface AwaitedFlight extends NestedWait {
  /** In a group: what its real call has read, once that runs. */
  readonly sources?: Sources | undefined
  /** The version of the changes before anything was read or loaded. */
  readonly since: number
  /** With `holdOff`: when its real call began, on the monotonic clock. */
  readonly startedAt: number
  readonly claimTime: number
  setAwaited(isAwaited: boolean): void
  lastCallerLeft(reason: unknown): void
}

/** The callers of one read or load. Each leaves by an abort or a `queueTimeout`, or is taken out to be answered. */
export class Waiters {
  count = 0
  /** Those who have left stay in here until they outnumber the rest. */
  private list: Waiter[] | undefined = undefined

  /** The latest to be taken out. If answering them is broken off, some have no answer. */
  private taken: Waiter[] | undefined = undefined

  constructor(private readonly owner: AwaitedFlight) {}

  add(waiter: Waiter): void {
    if (waiter.isOver) return
    waiter.awaited = this.owner
    if (this.count++ > 0) this.list!.push(waiter)
    else {
      this.list = [waiter]
      this.owner.setAwaited(true)
    }
    if (waiter.signals || waiter.method.settings.queueTimeout !== Infinity)
      waiter.onLeave = (reason) => this.left(reason)
  }

  forEach(visit: (waiter: Waiter) => void): void {
    for (const waiter of this.list ?? []) if (!waiter.isOver) visit(waiter)
  }

  /** Takes out the callers who still wait. */
  takeAll(): Waiter[] {
    const list = this.list ?? []
    return this.keep(undefined, list.length > this.count ? list.filter(isWaiting) : list)
  }

  takeIf(test: (waiter: Waiter) => boolean): Waiter[] {
    const waiting = this.list?.filter(isWaiting) ?? []
    return this.keep(
      waiting.filter((waiter) => !test(waiter)),
      waiting.filter(test),
    )
  }

  /** Takes out all that have neither an answer nor another flight to wait for. */
  takeStranded(): Waiter[] {
    const { taken = [] } = this
    return [...taken, ...this.takeAll()].filter((waiter) => !waiter.isOver && waiter.awaited === this.owner)
  }

  private keep(rest: Waiter[] | undefined, taken: Waiter[]): Waiter[] {
    this.list = rest
    this.count = rest?.length ?? 0
    if (this.count === 0) this.owner.setAwaited(false)
    for (const waiter of taken) waiter.onLeave = undefined
    return (this.taken = taken)
  }

  private left(reason: unknown): void {
    if (--this.count * 2 < this.list!.length) this.list = this.list!.filter(isWaiting)
    if (this.count > 0) return
    this.owner.setAwaited(false)
    this.owner.lastCallerLeft(reason)
  }
}

function isWaiting(waiter: Waiter): boolean {
  return !waiter.isOver
}
