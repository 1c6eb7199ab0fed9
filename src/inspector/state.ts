import { counterOf, OUTCOMES, type Counts } from '../engine/counts.js'
import type { Engine } from '../engine/engine.js'
import { adviceOf } from '../telemetry/advice.js'
import { FACTORS } from '../telemetry/advisor.js'
import type { Activity, CacheState, Curve, DatabaseState, Outcomes, Sample } from './protocol.js'

/** The calls in `counts`, less those in `before`. */
function outcomesOf(counts: Counts, before?: Counts): Outcomes {
  const outcomes: Outcomes = {}
  for (const outcome of OUTCOMES) {
    const calls = counts[counterOf(outcome)] - (before?.[counterOf(outcome)] ?? 0)
    if (calls > 0) outcomes[outcome] = calls
  }
  return outcomes
}

function breakersOf({ remote }: Engine): CacheState['breakers'] {
  return remote.remotes.map(({ connection }) => ({ tier: connection.name, isOpen: !connection.isUp }))
}

const MOST_TABLES = 20

function databaseOf({ group }: Engine): DatabaseState | undefined {
  if (!group?.database) return undefined
  const { name, state, lag, changes } = group.database.source.status
  return { name, state, lag, changes: [...changes].sort(([, a], [, b]) => b - a).slice(0, MOST_TABLES) }
}

/** Reads what the engine counts anyway, so it covers the time when nobody looked. */
export function stateOf(engine: Engine): CacheState {
  const { settings } = engine
  const { coordinator } = engine.remote
  const advice = adviceOf(engine)
  const byMethod = new Map(Object.entries(advice.methods))
  return {
    subject: settings.subject,
    isClosed: engine.isClosed,
    isEnabled: settings.enabled,
    entries: engine.size(),
    localMax: settings.localMax,
    loads: { active: engine.activeLoads, queued: engine.slots.queued },
    breakers: breakersOf(engine),
    strict: coordinator?.isStrict
      ? { isMember: !engine.local.trust.isInDoubt, waiting: coordinator.waiting }
      : undefined,
    database: databaseOf(engine),
    audits: settings.audit > 0,
    advises: settings.advise,
    sizes: curveOf(advice.sizes.map(({ localMax, hitRatio }) => [localMax, hitRatio])),
    methods: [...engine.methods.values()].map(({ name, counts }) => ({
      name,
      shed: counts.shedByQueueTimeout + counts.shedStalled + counts.shedByBackoff,
      isPaused: engine.isPaused(engine.methods.get(name)!),
      unwatched: [...(engine.ledger.unwatched.get(name) ?? [])],
      outcomes: outcomesOf(counts),
      saved: counts.savedMicroseconds / 1000,
      audits: { same: counts.auditsSame, changed: counts.auditsChanged, failed: counts.auditsFailed },
      staleRatio: byMethod.get(name)?.staleRatio ?? null,
      ttls: curveOf(byMethod.get(name)?.ttls.map(({ ttl, hitRatio }) => [ttl, hitRatio]) ?? []),
    })),
  }
}

/** Multiples of 0 or of `Infinity` make no curve. */
function curveOf(points: [setting: number, hitRatio: number][]): Curve {
  if (!points.every(([setting]) => setting > 0 && setting < Infinity)) return []
  return points.map(([setting, hitRatio], i) => ({ setting, hitRatio, isToday: FACTORS[i] === 1 }))
}

/** Durations are rounded to this many steps per doubling, so a percentile is within 5%. */
const STEPS = 8
const SHORTEST = 0.001

/** Turns one cache's running counts into what happened since the last reading. */
export class Meter {
  private readonly before = new Map<string, Counts>()
  private readonly loads = new Map<string, Map<number, number>>()

  constructor(private readonly engine: Engine) {
    this.read()
  }

  loaded(method: string, duration: number): void {
    let buckets = this.loads.get(method)
    if (!buckets) this.loads.set(method, (buckets = new Map()))
    const bucket = Math.round(STEPS * Math.log2(Math.max(duration, SHORTEST)))
    buckets.set(bucket, (buckets.get(bucket) ?? 0) + 1)
  }

  read(): Sample['caches'][number] {
    const activities: Activity[] = []
    for (const [method, counts] of this.engine.ledger.methods) {
      const outcomes = outcomesOf(counts, this.before.get(method))
      const loads = [...(this.loads.get(method) ?? [])].map(([bucket, count]): [number, number] => [
        Number((2 ** (bucket / STEPS)).toPrecision(3)),
        count,
      ])
      if (loads.length === 0 && Object.keys(outcomes).length === 0) continue
      activities.push({ method, outcomes, loads })
      this.before.set(method, { ...counts })
    }
    this.loads.clear()
    const open = breakersOf(this.engine).filter(({ isOpen }) => isOpen)
    return { activities, openBreakers: open.map(({ tier }) => tier) }
  }
}
