import type { Key } from '../../keys/key.js'
import { watchSignal } from '../../keys/signals.js'
import type { MissReason, Outcome, ShedReason, TierName } from '../../options/events.js'
import type { Step } from '../../runtime/step.js'
import type { Timer } from '../../runtime/timers.js'
import type { Blame } from '../causes.js'
import type { Core } from '../core.js'
import { counterOf, SHED_COUNTERS } from '../counts.js'
import type { Events } from '../events.js'
import type { Method, Plan } from '../method.js'

/** The entry that answers a call: where it is, when it was made, and the age at which it stops being fresh. */
export interface EntryTimes {
  readonly createdAt: number
  readonly life: number
  readonly tier?: TierName
}

export function describeEntry(value: unknown, { tier = 'local', createdAt, life }: EntryTimes): Description {
  return { value, tier, createdAt, expiresAt: createdAt + life }
}

interface Description {
  value: unknown
  tier: TierName
  createdAt: number
  expiresAt: number
}

const HITS: ReadonlySet<Outcome> = new Set(['local', 'remote', 'fallbackFirst'])

/** Ends a call's span, and tells the observers how the call went. */
export function reportCall(
  events: Events,
  call: Pick<Call, 'method' | 'step' | 'startedAt' | 'missReason'>,
  outcome: Outcome,
  createdAt: number | undefined,
): void {
  const { method, step, startedAt, missReason } = call
  step?.set({
    'cache.outcome': outcome,
    'cache.hit': HITS.has(outcome),
    'cache.entry.age': createdAt === undefined ? undefined : (Date.now() - createdAt) / 1000,
    'cache.miss.reason': missReason,
  })
  step?.end()
  if (!events.isObserved) return
  const duration = performance.now() - startedAt
  events.observe({ type: 'call', method: method.name, outcome, duration, ...(missReason && { missReason }) })
}

/** One caller who did not get a local hit, from the call to its one outcome. */
export class Call {
  readonly promise: Promise<unknown>
  readonly step: Step | undefined
  readonly startedAt: number
  isOver = false
  private hasMissed = false
  missReason: MissReason | undefined = undefined
  private blame: Blame | undefined = undefined
  /** Told if the caller stops waiting before its read or load has ended. */
  onLeave: ((reason: unknown) => void) | undefined = undefined
  private deadline: Timer | undefined = undefined
  private resolve!: (value: unknown) => void
  private reject!: (error: unknown) => void
  private unwatch: (() => void)[] | undefined = undefined

  constructor(
    private readonly core: Core,
    readonly method: Method,
    readonly key: Key,
    readonly plan: Plan,
    readonly signals: AbortSignal[] | undefined,
  ) {
    this.promise = new Promise((resolve, reject) => {
      this.resolve = resolve
      this.reject = reject
    })
    this.step = plan.describes ? undefined : core.recorder.startCall(method, key)
    this.startedAt = core.events.isObserved ? performance.now() : 0
    if (signals) this.watch(signals)
  }

  /** @param isOwn Whether the value is this caller's alone, so that it needs no copy. */
  answer(outcome: Outcome, value: unknown, source?: EntryTimes, isOwn = outcome === 'bypass'): void {
    if (this.isOver) return
    try {
      const own = isOwn ? value : this.method.handOut(value)
      this.resolve(this.plan.describes ? source && describeEntry(own, source) : own)
    } catch (error) {
      this.reject(error)
    }
    this.ending(false)
    this.end(outcome, source?.createdAt)
  }

  /** Answers from an entry that spares a load which took `cost` microseconds. */
  hit(outcome: 'local' | 'remote', value: unknown, source: EntryTimes, cost: number): void {
    if (!this.isOver && !this.plan.describes) this.method.counts.savedMicroseconds += cost
    this.answer(outcome, value, source)
  }

  fail(outcome: Outcome, error: unknown): void {
    if (this.isOver) return
    this.reject(error)
    if (outcome !== 'aborted') this.step?.fail(error)
    this.ending(true)
    this.end(outcome, undefined)
  }

  /** Counts the call as a miss, and finds out why for whoever is looking, unless it asked for the real call. */
  miss(isAsked = false): void {
    if (this.hasMissed) return
    this.hasMissed = true
    const { method, core } = this
    if (this.plan.describes) return
    method.counts.miss++
    if (isAsked || !(this.step || core.events.isObserved)) return
    this.blame = core.causes.recall(method, this.key)
    this.missReason = this.blame ? 'invalidated' : core.local.missReason(method.table, this.key)
    if (this.blame) this.step?.linkCause(this.blame.cause)
  }

  /** Notes that the call is about to be answered without its real call, to spare the backend. */
  shed(reason: ShedReason): void {
    const { method, core } = this
    if (this.isOver) return
    method.counts[SHED_COUNTERS[reason]]++
    this.step?.set({ 'cache.shed.reason': reason })
    if (core.events.isObserved) core.events.observe({ type: 'shed', method: method.name, reason })
  }

  /** Ends the call by `answer`, while what it waited for goes on without it. */
  leave(reason: unknown, answer: () => void): void {
    answer()
    this.onLeave?.(reason)
  }

  /** The timer takes the place of any earlier one, and is cancelled when the call ends. */
  setDeadline(timer: Timer): void {
    this.deadline?.cancel()
    this.deadline = timer
  }

  /** Ends a look-up that no tier could answer. */
  findNothing(): void {
    if (this.isOver) return
    this.miss()
    this.answer('miss', undefined)
  }

  protected ending(_hasFailed: boolean): void {}

  private watch(signals: AbortSignal[]): void {
    const fired = signals.find((signal) => signal.aborted)
    if (fired) return this.fail('aborted', fired.reason)
    const abort = (reason: unknown): void =>
      this.core.events.after(() => this.leave(reason, () => this.fail('aborted', reason)))
    this.unwatch = signals.map((signal) => watchSignal(signal, abort))
  }

  private end(outcome: Outcome, createdAt: number | undefined): void {
    this.isOver = true
    this.deadline?.cancel()
    this.unwatch?.forEach((stop) => stop())
    if (this.plan.describes) return
    this.method.counts[counterOf(outcome)]++
    if (this.blame) this.step?.set({ 'cache.miss.dependency': this.core.causes.dependencyOf(this.blame) })
    reportCall(this.core.events, this, outcome, createdAt)
  }
}
