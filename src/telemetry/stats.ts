import type { Counts, Ledger } from '../engine/counts.js'
import type { Engine } from '../engine/engine.js'
import { Period } from '../runtime/period.js'

/** The 13 counters. */
export interface Counters {
  /** Calls answered by the local tier. */
  local: number
  /** Calls answered by a remote tier, also those that shared one read. */
  remote: number
  /** Calls that led a real call in the foreground. */
  miss: number
  /** Real calls for a key, foreground and background. */
  update: number
  /** Misses whose error reached the caller. */
  failed: number
  /** Calls that joined another's real call and got a value. */
  wait: number
  /** Calls that joined another's real call and got an error. */
  failedWait: number
  /** Background reloads started. */
  background: number
  /** Background reloads that failed. */
  failedBackground: number
  /** Misses answered with the last good value after a failure or a soft timeout. */
  fallback: number
  /** Calls answered with the last good value ahead of a reload. */
  fallbackFirst: number
  /** Local entries that ran out of time. */
  expired: number
  /** Fallback entries that ran out of time. */
  fallbackExpired: number
}

/** What `channel.stats()` returns, and the `'stats'` event carries. */
export interface Stats {
  /** Since the last `'stats'` event. */
  current: Counters
  /** Since the cache was made. */
  total: Counters
  /** Since the last `'stats'` event, for each method that has been called. */
  methods: Record<string, Counters>
}

export const COUNTERS = [
  'local',
  'remote',
  'miss',
  'update',
  'failed',
  'wait',
  'failedWait',
  'background',
  'failedBackground',
  'fallback',
  'fallbackFirst',
  'expired',
  'fallbackExpired',
] as const satisfies (keyof Counters)[]

function counters(valueOf: (name: keyof Counters) => number): Counters {
  return Object.fromEntries(COUNTERS.map((name) => [name, valueOf(name)])) as Record<keyof Counters, number>
}

function sum(all: Counters[]): Counters {
  return counters((name) => all.reduce((total, each) => total + each[name], 0))
}

/** Reads the engine's counts as intervals, and emits `'stats'` at the end of each. Idle and unheard, it has no timer. */
export class Intervals {
  private readonly ledger: Ledger
  private atStart = new Map<string, Counts>()
  private readonly period: Period

  constructor(private readonly engine: Engine) {
    this.ledger = engine.ledger
    this.period = new Period(engine.settings.statsInterval, () => this.end())
  }

  /** Call it when something is counted, or a listener is added. */
  wake(): void {
    if (!this.period.isArmed) this.period.arm()
  }

  stats(): Stats {
    const used = [...this.ledger.methods].filter(([, counts]) => Object.values(counts).some(Boolean))
    const methods = used.map(([method, counts]) => {
      const atStart = this.atStart.get(method)
      return [method, counters((name) => counts[name] - (atStart?.[name] ?? 0))] as const
    })
    return {
      current: sum(methods.map(([, current]) => current)),
      total: sum(used.map(([, counts]) => counts)),
      methods: Object.fromEntries(methods),
    }
  }

  private end(): void {
    const stats = this.stats()
    // A call that began in this interval may be counted again in the next.
    if (this.engine.events.isHeard('stats') || Object.values(stats.current).some(Boolean)) this.period.arm()
    const atEnd = new Map([...this.ledger.methods].map(([method, counts]) => [method, { ...counts }]))
    this.engine.events.emit('stats', stats)
    this.atStart = atEnd
  }

  stop(): void {
    this.period.stop()
  }
}
