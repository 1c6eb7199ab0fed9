// Where every call arrives, and where a local hit is answered. Anything else goes on to misses.ts.
//
// A local hit finds its entry by the argument values themselves, reads the clock once and bumps its counters.
// It builds no string. A promise kept in the entry would save 3 ns and cost 56 bytes.
import { fingerprint, type Key } from '../../keys/key.js'
import { signalsIn } from '../../keys/signals.js'
import type { LocalTier } from '../../local/local-tier.js'
import { tagsOf, type Entry, type Row } from '../../local/rows.js'
import { isDue } from '../background/reloads.js'
import type { Core } from '../core.js'
import { reportCall } from '../flights/call.js'
import type { DatabaseSource } from '../groups/database.js'
import type { Group } from '../groups/group.js'
import { isUnique, type Method, type Plan } from '../method.js'
import { isSampled, type Recorder, type Sampler } from '../recorder.js'
import type { Request } from '../request.js'
import { bypass } from './bypass.js'
import type { Misses } from './misses.js'
import { passCounted, passThrough } from './passing.js'

export class Calls {
  // A hit reads these, and each step through `core` would cost it a little.
  private readonly local: LocalTier<Method>
  private readonly recorder: Recorder
  private readonly sampler: Sampler | undefined
  private readonly group: Group | undefined
  private readonly database: DatabaseSource | undefined

  constructor(
    private readonly core: Core,
    private readonly misses: Misses,
  ) {
    this.local = core.local
    this.recorder = core.recorder
    this.sampler = core.sampler
    this.group = core.group
    this.database = core.group?.database?.source
  }

  call(method: Method, args: unknown[], plan: Plan = method.plan, hasWaited = false): Promise<unknown> {
    const surroundings = this.group?.surroundings()
    if (surroundings !== undefined && (surroundings.transaction || this.isOff(method)))
      return this.pass(method, args, plan)
    const sources = surroundings?.sources
    let key: Key
    try {
      key = method.keyOf(args)
    } catch (reason) {
      sources?.addUncached(method)
      return this.bypass(method, args, plan, reason)
    }
    sources?.addKey(method, key)
    if (this.database !== undefined && !hasWaited) {
      const gate = this.gate(method)
      if (gate) return this.after(gate, this.core.request(method, key, args, plan), args)
    }
    // Arguments that are their own key are primitives, and hold no signal.
    const signals = key === args[0] && args.length === 1 ? undefined : signalsIn(args)
    const row = method.table.get(key)
    if (row !== undefined && !signals?.some(isAborted)) {
      const now = Date.now()
      if (this.local.isFresh(row, now)) {
        sources?.addHit(this.local.rows.entry(row), this.core.remote)
        return this.hit(method, row, args, plan, now)
      }
    }
    if (this.isOff(method)) return this.pass(method, args, plan)
    return this.miss(this.core.request(method, key, args, plan), args, signals, row !== undefined)
  }

  /** What a call has to wait for, so that it sees what its database has committed. */
  gate(method: Method): Promise<unknown> | undefined {
    return this.isOff(method) ? undefined : this.database?.gate(this.core.parent() !== undefined)
  }

  private async after(gate: Promise<unknown>, request: Request, args: unknown[]): Promise<unknown> {
    await gate
    const isSame = request.isInScope() && request.matches(args)
    return isSame ? this.call(request.method, args, request.plan, true) : this.resume(request, args)
  }

  /** Goes on with a call that was taken down in an earlier turn of the event loop. */
  resume(request: Request, args: unknown[]): Promise<unknown> {
    return this.miss(request, args, signalsIn(args), true)
  }

  /** Runs a call that has no key. `reason` is what making the key threw. */
  bypass(method: Method, args: unknown[], plan: Plan, reason: unknown): Promise<unknown> {
    return this.passes(method) ? this.pass(method, args, plan) : bypass(this.core, method, args, plan, reason)
  }

  /** The fresh local entry, as a call would find it. It counts nothing. */
  peek(method: Method, key: Key): Entry<Method> | undefined {
    if (this.passes(method)) return undefined
    const sources = this.group?.surroundings()?.sources
    if (!isUnique(key)) sources?.addKey(method, key)
    else sources?.addUncached(method)
    const entry = this.database?.isAwaitingOwn ? undefined : this.local.fresh(method.table, key, Date.now())
    if (entry) sources?.addHit(entry, this.core.remote)
    return entry
  }

  /** Whether calls go straight to their target: the cache is closed or not enabled, or this is a transaction. */
  passes(method: Method): boolean {
    return this.isOff(method) || this.group?.surroundings()?.transaction !== undefined
  }

  /** Runs such a call. */
  pass(method: Method, args: unknown[], plan: Plan): Promise<unknown> {
    const sources = this.group?.surroundings()?.sources
    sources?.addUncached(method)
    // Nothing that a cache which is off has given may be kept, as its writes may go unseen.
    if (this.isOff(method)) sources?.addEntry(undefined, -Infinity)
    return this.core.isClosed ? passThrough(plan, args) : passCounted(this.core, method, plan, args)
  }

  /** Tells the load that a call is made from, if there is one, that the result has passed the cache unseen. */
  noteUnstored(): void {
    this.group?.surroundings()?.sources?.addEntry(undefined, -Infinity)
  }

  isOff(method: Method): boolean {
    return this.core.isClosed || !method.settings.enabled
  }

  private hit(method: Method, row: Row, args: unknown[], plan: Plan, now: number): Promise<unknown> {
    const { recorder, local, sampler } = this
    const { rows } = local
    const { counts } = method
    const value = rows.values[row]
    if (sampler && isSampled(sampler, rows.prints[row])) this.sample(sampler, method, row, now)
    local.use(row)
    counts.local++
    counts.savedMicroseconds += rows.costs[row]
    if (method.keepsFallbacks) local.useFallback(row)
    const mayBeDue = rows.ageOf(row, now) >= (plan.refreshAfter ?? method.soonestRefresh)
    if (method.followsHits || (mayBeDue && isDue(rows.entry(row), plan, now)) || recorder.wantsHit(now))
      this.followHit(method, rows.entry(row), args, plan, now)
    return method.clones ? cloneOf(method, value) : Promise.resolve(value)
  }

  private sample(sampler: Sampler, method: Method, row: Row, now: number): void {
    const { prints, calmUntil } = this.local.rows
    const calm = this.local.isHot(row) ? calmUntil[row] : -Infinity
    calmUntil[row] = sampler.requested(method, prints[row], now, calm)
  }

  /** Records a hit, and starts the background work that it calls for. */
  private followHit(method: Method, entry: Entry<Method>, args: unknown[], plan: Plan, now: number): void {
    const { events } = this.core
    const { rounds, reloads, audits } = this.misses
    const { key } = entry
    const step = this.recorder.startHit(method, key, now)
    if (method.settings.isWatched) step?.dependsOn?.(tagsOf(entry))
    const startedAt = events.isObserved ? performance.now() : 0
    if (method.settings.bgUpdate && !rounds.touch(method, key, now))
      rounds.enrol(this.core.request(method, key, args, plan))
    if (isDue(entry, plan, now) && reloads.isWanted(method, key, plan))
      void reloads.start(this.core.request(method, key, args, plan), step)
    if (method.settings.audit > 0) audits.consider(method, key, args, plan, entry.value, step)
    if (step || events.isObserved) {
      reportCall(events, { method, step, startedAt, missReason: undefined }, 'local', entry.createdAt)
    }
  }

  private miss(
    request: Request,
    args: unknown[],
    signals: AbortSignal[] | undefined,
    hasEntry: boolean,
  ): Promise<unknown> {
    const { misses, sampler } = this
    const { method, key, plan } = request
    if (sampler && !plan.describes) {
      const print = fingerprint(key, method.table.seed)
      if (isSampled(sampler, print)) sampler.missed(method, print, Date.now())
    }
    return misses.admit(request, args, signals, hasEntry).promise
  }
}

async function cloneOf(method: Method, value: unknown): Promise<unknown> {
  return method.handOut(value)
}

function isAborted(signal: AbortSignal): boolean {
  return signal.aborted
}
