import type { Key } from '../../keys/key.js'
import type { AuditResult } from '../../options/events.js'
import type { CoordinatorClient } from '../../remote/coordinator/coordinator-client.js'
import type { Stamp } from '../../remote/coordinator/protocol.js'
import type { Dependencies } from '../../runtime/history.js'
import type { Step } from '../../runtime/step.js'
import { nextTurn, Timer } from '../../runtime/timers.js'
import { firstDifference } from '../../values/difference.js'
import type { Core } from '../core.js'
import { AUDIT_COUNTERS } from '../counts.js'
import { inheritOverrides } from '../entries/overrides.js'
import type { Backend } from '../flights/backend.js'
import type { Flight, Flights } from '../flights/flights.js'
import { ABSENT, type Method, type Plan } from '../method.js'
import type { Request } from '../request.js'
import { inBackground } from './reloads.js'

const MOST_AUDITS = 4
/** An audit that `background` has not started by then would say little of its hit, and gives up its place. */
const LONGEST_WAIT = 1000

/** An audited hit. */
interface Hit {
  /** Stands in the key's state from the hit until the audit starts, so that an invalidation in between is noticed. */
  booking: Flight
  served: unknown
  /** Unknown for a remote hit that left no local entry. */
  tags: Dependencies | undefined
  startStep: () => Step | undefined
}

/**
 * Repeats a share of hits against the backend, and compares. An audit starts only while a slot is free, yet
 * takes none, and no caller can join it: so it never makes a call wait.
 */
export class Audits {
  private running = 0

  /** @param store Stores what an audit brought. */
  constructor(
    private readonly core: Core,
    private readonly flights: Flights,
    private readonly backend: Backend,
    private readonly store: (audit: Flight, value: unknown, duration: number) => void,
  ) {}

  /** Must be called in the context of the hit that was answered with `served`. */
  consider(
    method: Method,
    key: Key,
    args: unknown[],
    plan: Plan,
    served: unknown,
    trigger: Step | undefined,
  ): void {
    const { settings, recorder, work } = this.core
    if (Math.random() >= settings.audit || !plan.invoke) return
    if (!this.hasRoom(method, key, this.running) || this.flights.get(method, key)?.audit) return
    const request = this.core.request(method, key, args, plan)
    inheritOverrides(request)
    const hit: Hit = {
      booking: this.flights.start('audit', request, undefined, undefined),
      served,
      tags: method.table.tagsOf(key),
      startStep: recorder.prepareBackground('cache.audit', method, key, trigger),
    }
    this.running++
    const audit = this.schedule(hit).finally(() => {
      hit.booking.supersede()
      hit.booking.end()
      this.running--
    })
    work.track(audit)
  }

  private hasRoom(method: Method, key: Key, others: number): boolean {
    const { slots, isClosed } = this.core
    const { pauses } = this.backend
    if (isClosed || others >= MOST_AUDITS || others >= slots.free) return false
    if (
      !slots.hasRoom(slots.limitsOf(method, false)) ||
      pauses.isPaused(method) ||
      pauses.refuses(method, key)
    )
      return false
    return !this.flights.get(method, key)?.expectsLoad
  }

  /** Resolves when the audit has ended or been given up, which may be after `background` has returned. */
  private schedule(hit: Hit): Promise<void> {
    return new Promise((resolve) => {
      // A real call may begin with synchronous work, and a microtask would run it ahead of the hit's caller.
      nextTurn(() => {
        const patience = new Timer(LONGEST_WAIT, resolve)
        const start = (): Promise<void> => {
          patience.cancel()
          return this.run(hit).then(resolve)
        }
        this.core.work.track(inBackground(this.core, start))
      })
    })
  }

  private async run(hit: Hit): Promise<void> {
    const {
      events,
      remote: { coordinator },
    } = this.core
    const { request, since } = hit.booking
    const { method } = request
    if (this.isOvertaken(hit.booking, hit) || !this.hasRoom(method, request.key, this.running - 1)) return
    const step = hit.startStep()
    const load = this.flights.start('audit', request, undefined, step, since)
    if (coordinator && method.usesRemote) load.stamp = await stampOf(coordinator, request)
    let result = await this.backend.callAtOnce(load)
    try {
      // After an invalidation, a difference says nothing of what was served.
      if (result.is === 'value' && !this.isOvertaken(load, hit))
        this.compare(load, hit.served, result.value, result.duration)
    } catch (error) {
      // Comparing runs the value's getters.
      result = { is: 'error', error }
    }
    if (result.is === 'error') {
      step?.fail(result.error)
      this.record(load, 'failed')
      events.error(result.error)
    }
    load.end()
    load.sources?.release()
    step?.end()
  }

  private isOvertaken({ standing, since }: Flight, hit: Hit): boolean {
    const { changes } = this.core
    if (standing !== 'current') return true
    return hit.tags ? hit.tags.length > 0 && changes.overtook(since, hit.tags) : changes.anySince(since)
  }

  private compare(load: Flight, served: unknown, value: unknown, duration: number): void {
    if (!firstDifference(served, value, load.request.method.classes)) return this.record(load, 'same')
    // A batch gives `undefined` for a key that is gone, and that is not to be stored.
    const isGone = value === undefined && load.request.plan.batching
    this.store(load, isGone ? ABSENT : value, duration)
    this.record(load, 'changed')
  }

  private record({ request: { method }, step }: Flight, result: AuditResult): void {
    const { events } = this.core
    method.counts[AUDIT_COUNTERS[result]]++
    step?.set({ 'cache.audit.result': result })
    if (events.isObserved) events.observe({ type: 'audit', method: method.name, result })
  }
}

/** No entry is shared without its place among the invalidations. The lease would make other processes wait. */
async function stampOf(coordinator: CoordinatorClient, request: Request): Promise<Stamp | undefined> {
  const options = { mayHaveTags: true, traceparent: '', readAt: performance.now(), isBatched: false }
  const claim = await coordinator.claim({ ...request.address(), tags: undefined }, options, Infinity)
  if (claim && claim.holder === undefined) void claim.lease?.release('failed')
  return claim?.stamp
}
