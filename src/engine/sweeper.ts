import type { LocalTier } from '../local/local-tier.js'
import type { Settings } from '../options/settings.js'
import type { Clock } from '../runtime/clock.js'
import { Period } from '../runtime/period.js'
import { weakTimer, type Timer } from '../runtime/timers.js'
import type { Events } from './events.js'
import type { Method } from './method.js'
import type { Recorder } from './recorder.js'

/** Few, since any one removal may make a Map rehash. */
const ENTRIES_PER_STEP = 8
/** The longest that one slice holds the event loop, in ms. */
const SLICE = 2
/** For this many periods after it stored something, a cache looks for an SDK that has started late. */
const WAKEFUL_PERIODS = 60

interface SweptCache {
  settings: Settings
  local: LocalTier<Method>
  clock: Clock
  events: Events
  recorder: Recorder
}

/**
 * Clears away expired and invalidated entries in slices. With nothing to expire it has no timer. Reads never
 * depend on it, except that its timer is how an idle cache learns that the clock was set back.
 */
export class Sweeper {
  private readonly period: Period
  private continuation: Timer | undefined
  private wakeful = 0
  private isStopped = false

  constructor(private readonly cache: SweptCache) {
    this.period = new Period(cache.settings.checkPeriod, () => this.tick())
  }

  /** Call it when an entry has been stored, or its life has changed. */
  wake(): void {
    const wasAsleep = this.wakeful === 0
    this.wakeful = WAKEFUL_PERIODS
    if (wasAsleep) this.period.arm()
  }

  /** Leaves expired entries to the next sweep, so that an invalidation pays only for its own. */
  clearDoomed(): void {
    // Each cache of a group asks, and their slices would add up in one turn.
    if (!this.continuation) this.slice(() => -Infinity)
  }

  sweep(): void {
    this.continuation?.cancel()
    this.continuation = undefined
    this.slice(() => Date.now())
  }

  stop(): void {
    this.isStopped = true
    this.period.stop()
    this.continuation?.cancel()
  }

  private tick(): void {
    const { clock, recorder, local } = this.cache
    clock.check()
    recorder.tick()
    this.sweep()
    const now = Date.now()
    const untilExpiry = local.nextExpiry() - now
    this.wakeful = untilExpiry === Infinity ? 0 : Math.max(this.wakeful - 1, 0)
    const untilDistrust = local.trust.until > now && !local.isEmpty ? local.trust.until - now : Infinity
    this.period.arm(this.wakeful > 0 ? 0 : Math.max(Math.min(untilExpiry, untilDistrust), 0))
  }

  private slice(now: () => number): void {
    const { events, local } = this.cache
    const end = performance.now() + SLICE
    while (events.after(() => local.clean(ENTRIES_PER_STEP, now()))) {
      if (performance.now() < end) continue
      if (!this.isStopped) this.continuation ??= weakTimer(this, 0, sweep)
      return
    }
    local.shrink()
  }
}

function sweep(sweeper: Sweeper): void {
  sweeper.sweep()
}
