// The `backoff` option. A key whose real call failed is paused, for twice as long after each failure. Failures in
// a row on several keys pause their whole method in the same way. When its pause is over, one load probes.
//
// With or without the option, a key whose background reloads fail is reloaded less and less often.
import { sameKey, type Key } from '../../keys/key.js'
import type { Dependencies } from '../../runtime/history.js'
import { backoff } from '../../runtime/timers.js'
import type { Core } from '../core.js'
import { tagsWithoutEntry } from '../groups/sources.js'
import type { Failure, Shed } from '../loading/real-calls.js'
import type { Method } from '../method.js'
import type { Request } from '../request.js'
import type { Flight } from './flights.js'
import { KeyTable, type Labelled } from './key-table.js'

const LONGEST_PAUSE = 30_000
/** A pause is up to this much longer, so that keys and processes do not all try again together. */
const JITTER = 0.2
const FAILURES_TO_PAUSE_METHOD = 5
/** Each pause of a call holds its error, and that may hold much. */
const MOST_KEYS = 2000
const FIRST_RELOAD_PAUSE = 250

interface Pause {
  failures: number
  from: number
  until: number
}

interface CallPause extends Pause {
  shed: Shed
}

interface KeyPause extends CallPause, Labelled {
  /** The version of the changes when the load began, and the key's tags if an entry has told them. */
  since: number
  tags: Dependencies | undefined
}

/** They are not kept in the entries, which may be remote. */
class KeyPauses<Item extends Labelled & Pause> {
  table = new KeyTable<Item>()
  private count = 0

  set(pause: Item): void {
    this.remove(this.table.get(pause.key))
    if (this.count >= MOST_KEYS) this.forgetHalf()
    this.table.add(pause)
    this.count++
  }

  remove(pause: Item | undefined): void {
    if (!pause) return
    this.table.remove(pause)
    this.count--
  }

  clear(): void {
    this.table = new KeyTable()
    this.count = 0
  }

  /** Those that end first. It costs each of them one early try at most. */
  private forgetHalf(): void {
    const pauses = this.table.all().sort((a, b) => a.until - b.until)
    for (const pause of pauses.slice(0, MOST_KEYS / 2)) this.remove(pause)
  }
}

/** The pauses of one method. */
class MethodPauses {
  readonly keys = new KeyPauses<KeyPause>()
  readonly reloads = new KeyPauses<Pause & Labelled>()
  whole: CallPause | undefined = undefined
  probe: Flight | undefined = undefined
  /** The keys that have failed since the last success, each in a real call of its own. */
  streak: Key[] = []
  lastFailure: Failure | undefined = undefined
}

function nextPause({ settings }: Method, error: unknown, last: Pause | undefined): CallPause {
  const from = Date.now()
  const failures = last && from - last.until < LONGEST_PAUSE ? last.failures + 1 : 1
  const least = Math.max(settings.backoff, backoff(failures, settings.backoff, LONGEST_PAUSE / (1 + JITTER)))
  const until = from + least * (1 + JITTER * Math.random())
  return { shed: { is: 'shed', reason: 'backoff', error }, failures, from, until }
}

/** A clock that was set back ends it. */
function isRunning({ from, until }: Pause): boolean {
  const now = Date.now()
  return now < until && now >= from
}

/** In a group: whether the probe waits for this load, and so could never succeed without it. */
function isPartOf({ sources }: Flight, { leader }: Flight): boolean {
  return leader?.parent !== undefined && sources?.pathTo(leader.parent) !== undefined
}

export class Pauses {
  private readonly byMethod: (MethodPauses | undefined)[] = []

  constructor(private readonly core: Core) {}

  /** Whether the whole method is paused. That lasts until a real call succeeds. */
  isPaused(method: Method): boolean {
    return this.byMethod[method.index]?.whole !== undefined
  }

  /** Whether a load of the key would be refused now. */
  refuses(method: Method, key: Key): boolean {
    const pauses = this.byMethod[method.index]
    if (!pauses) return false
    const { whole, probe } = pauses
    return this.ofKey(method, key) !== undefined || (whole !== undefined && (isRunning(whole) || !!probe))
  }

  /** Says why the load must not be made, if it must not. The first that passes after a method's pause is its probe. */
  admit(load: Flight): Shed | undefined {
    const { method, key, plan } = load.request
    const pauses = this.byMethod[method.index]
    if (!pauses || load.policy.insists) return undefined
    const { whole, probe } = pauses
    const own = this.ofKey(method, key)
    if (own || !whole) return own?.shed
    if (isRunning(whole)) return whole.shed
    // The other keys of its batch are part of the same real call.
    const goesWithProbe = probe && plan.batching && (probe.phase !== 'running' || load.phase !== 'new')
    if (probe && probe !== load && !goesWithProbe && !isPartOf(probe, load)) return whole.shed
    pauses.probe ??= load
    return undefined
  }

  succeeded({ request: { method, key } }: Flight): void {
    const pauses = this.byMethod[method.index]
    if (!pauses) return
    this.lift(method, key)
    pauses.streak = []
    this.resume(method, pauses)
  }

  /** @param counts False for an error that `fallbackIf` refuses: that is an answer, and no sign of an outage. */
  failed(load: Flight, failure: Failure, counts: boolean): void {
    const { method, key } = load.request
    if (method.settings.backoff === 0) return
    const pauses = (this.byMethod[method.index] ??= new MethodPauses())
    if (!counts) return pauses.probe === load ? this.resume(method, pauses) : undefined
    if (load.standing === 'current') this.pauseKey(load, pauses, failure.error)

    const isNew = failure !== pauses.lastFailure && !pauses.streak.some((other) => sameKey(other, key))
    pauses.lastFailure = failure
    if (pauses.probe === load) pauses.whole = nextPause(method, failure.error, pauses.whole)
    else if (!pauses.whole && isNew && pauses.streak.push(key) >= FAILURES_TO_PAUSE_METHOD) {
      pauses.whole = nextPause(method, failure.error, undefined)
      this.tell(method, true)
    }
  }

  /** However the load ended, another may probe now. */
  ended(load: Flight): void {
    const pauses = this.byMethod[load.request.method.index]
    if (pauses?.probe === load) pauses.probe = undefined
  }

  mayReload(method: Method, key: Key): boolean {
    const pause = this.byMethod[method.index]?.reloads.table.get(key)
    return !pause || !isRunning(pause)
  }

  reloadFailed({ method, key }: Request): void {
    const { reloads } = (this.byMethod[method.index] ??= new MethodPauses())
    const failures = (reloads.table.get(key)?.failures ?? 0) + 1
    const until = Date.now() + backoff(failures, FIRST_RELOAD_PAUSE, LONGEST_PAUSE)
    reloads.set({ key, label: undefined, failures, from: until - LONGEST_PAUSE, until })
  }

  /** A value is about to be stored. */
  loaded({ method, key }: Request): void {
    const reloads = this.byMethod[method.index]?.reloads
    reloads?.remove(reloads.table.get(key))
  }

  lift(method: Method, key: Key): void {
    const keys = this.byMethod[method.index]?.keys
    keys?.remove(keys.table.get(key))
  }

  liftByLabel(method: Method, label: string): void {
    const keys = this.byMethod[method.index]?.keys
    keys?.remove(keys.table.byLabel(label))
  }

  liftAllKeys({ index }: Method): void {
    this.byMethod[index]?.keys.clear()
    this.byMethod[index]?.reloads.clear()
  }

  /** A key that has no entry may have any tag, so any tag's invalidation lifts its pause. */
  private ofKey(method: Method, key: Key): KeyPause | undefined {
    const pause = this.byMethod[method.index]?.keys.table.get(key)
    if (!pause || !isRunning(pause)) return undefined
    const { since, tags } = pause
    const isLifted = tags
      ? this.core.changes.overtook(since, tags)
      : method.mayHaveTags && this.core.changes.anySince(since)
    return isLifted ? undefined : pause
  }

  private pauseKey({ request, since, sources }: Flight, pauses: MethodPauses, error: unknown): void {
    const { method, key } = request
    const last = pauses.keys.table.get(key)
    const known = method.table.tagsOf(key)
    const tags = sources
      ? [...(known ?? []), ...(known ? sources.list() : tagsWithoutEntry(method, sources))]
      : known
    const label = method.settings.coordinator && request.address().key
    pauses.keys.set({ ...nextPause(method, error, last), key, label, since, tags })
  }

  private resume(method: Method, pauses: MethodPauses): void {
    if (!pauses.whole) return
    Object.assign(pauses, { whole: undefined, probe: undefined, streak: [] })
    this.tell(method, false)
  }

  private tell({ name }: Method, paused: boolean): void {
    if (this.core.events.isObserved) this.core.events.observe({ type: 'pause', method: name, paused })
  }
}
