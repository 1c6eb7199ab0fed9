import type { LocalTier } from '../../local/local-tier.js'
import type { Settings } from '../../options/settings.js'
import type { Clock } from '../../runtime/clock.js'
import { weakTimer, type Timer } from '../../runtime/timers.js'
import type { Events } from '../events.js'
import type { Method } from '../method.js'
import type { Recorder } from '../recorder.js'

/** Few, since any one removal may make a Map rehash. */
const ENTRIES_PER_STEP = 8
/** The longest that one slice holds the event loop, in ms. */
const SLICE = 2

interface SweeperParts {
  settings: Settings
  local: LocalTier<Method>
  clock: Clock
  events: Events
  recorder: Recorder
}

/** Clears away expired and invalidated entries in slices. Reads never depend on it. */
export class Sweeper {
  private periodic: Timer | undefined
  private continuation: Timer | undefined
  private isStopped = false

  constructor(private readonly parts: SweeperParts) {
    this.schedule()
  }

  /** Leaves expired entries to the next sweep, so that an invalidation pays only for its own. */
  clearDoomed(): void {
    this.slice(() => -Infinity)
  }

  sweep(): void {
    this.continuation?.cancel()
    this.continuation = undefined
    this.slice(() => Date.now())
  }

  tick(): void {
    this.schedule()
    this.parts.clock.check()
    this.parts.recorder.tick()
    this.sweep()
  }

  stop(): void {
    this.isStopped = true
    this.periodic?.cancel()
    this.continuation?.cancel()
  }

  private schedule(): void {
    this.periodic = weakTimer(this, this.parts.settings.checkPeriod, tick)
  }

  private slice(now: () => number): void {
    const { events, local } = this.parts
    const end = performance.now() + SLICE
    while (events.after(() => local.clean(ENTRIES_PER_STEP, now()))) {
      if (performance.now() < end) continue
      if (!this.isStopped) this.continuation ??= weakTimer(this, 0, sweep)
      return
    }
  }
}

function tick(sweeper: Sweeper): void {
  sweeper.tick()
}

function sweep(sweeper: Sweeper): void {
  sweeper.sweep()
}
