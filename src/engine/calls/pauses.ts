// The `backoff` option. A key whose real call failed is paused, for twice as long after each failure. Failures in
// a row on several keys pause their whole method in the same way. When its pause is over, one load probes.
import { sameKey, type Key } from '../../keys/key.js'
import type { TagVersions } from '../entries/tag-versions.js'
import type { Events } from '../events.js'
import type { Failure, Shed } from '../loading/results.js'
import type { Method } from '../method.js'
import type { Load } from './key-states.js'
import { KeyTable } from './key-table.js'

const LONGEST_PAUSE = 30_000
/** A pause is up to this much longer, so that keys and processes do not all try again together. */
const JITTER = 0.2
const FAILURES_TO_PAUSE_METHOD = 5
const MOST_KEYS = 10_000

interface Pause {
  shed: Shed
  failures: number
  from: number
  until: number
}

interface KeyPause extends Pause {
  key: Key
  label: string | undefined
  /** The version of the tags when the load began, and the key's tags if an entry has told them. */
  since: number
  tags: string[] | undefined
}

/** The pauses of one method. */
class MethodPauses {
  keys = new KeyTable<KeyPause>()
  keyCount = 0
  whole: Pause | undefined = undefined
  probe: Load | undefined = undefined
  /** The keys that have failed since the last success, each in a real call of its own. */
  streak: Key[] = []
  lastFailure: Failure | undefined = undefined
}

function nextPause({ settings: { backoff } }: Method, error: unknown, last: Pause | undefined): Pause {
  const from = Date.now()
  const failures = last && from - last.until < LONGEST_PAUSE ? last.failures + 1 : 1
  const least = Math.max(backoff, Math.min(backoff * 2 ** (failures - 1), LONGEST_PAUSE / (1 + JITTER)))
  const until = from + least * (1 + JITTER * Math.random())
  return { shed: { is: 'shed', reason: 'backoff', error }, failures, from, until }
}

/** A clock that was set back ends it. */
function isRunning({ from, until }: Pause): boolean {
  const now = Date.now()
  return now < until && now >= from
}

/** In a group: whether the probe waits for this load, and so could never succeed without it. */
function isPartOf({ sources }: Load, { leader }: Load): boolean {
  return leader?.parent !== undefined && sources?.pathTo(leader.parent) !== undefined
}

export class Pauses {
  private readonly byMethod: (MethodPauses | undefined)[] = []

  constructor(
    private readonly tags: TagVersions,
    private readonly events: Events,
  ) {}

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
  admit(load: Load): Shed | undefined {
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

  succeeded({ request: { method, key } }: Load): void {
    const pauses = this.byMethod[method.index]
    if (!pauses) return
    this.lift(method, key)
    pauses.streak = []
    this.resume(method, pauses)
  }

  /** @param counts False for an error that `fallbackIf` refuses: that is an answer, and no sign of an outage. */
  failed(load: Load, failure: Failure, counts: boolean): void {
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
  ended(load: Load): void {
    const pauses = this.byMethod[load.request.method.index]
    if (pauses?.probe === load) pauses.probe = undefined
  }

  lift(method: Method, key: Key): void {
    this.remove(method, this.byMethod[method.index]?.keys.get(key))
  }

  liftByLabel(method: Method, label: string): void {
    this.remove(method, this.byMethod[method.index]?.keys.byLabel(label))
  }

  liftAllKeys(method: Method): void {
    const pauses = this.byMethod[method.index]
    if (pauses) Object.assign(pauses, { keys: new KeyTable(), keyCount: 0 })
  }

  /** A key that has no entry may have any tag, so any tag's invalidation lifts its pause. */
  private ofKey(method: Method, key: Key): KeyPause | undefined {
    const pause = this.byMethod[method.index]?.keys.get(key)
    if (!pause || !isRunning(pause)) return undefined
    const { since, tags } = pause
    const isLifted = tags ? this.tags.overtook(since, tags) : method.mayHaveTags && this.tags.anySince(since)
    return isLifted ? undefined : pause
  }

  private pauseKey({ request, since }: Load, pauses: MethodPauses, error: unknown): void {
    const { method, key } = request
    const last = pauses.keys.get(key)
    this.remove(method, last)
    // Forgetting costs each key one early try, and the method's own pause still holds.
    if (pauses.keyCount >= MOST_KEYS) this.liftAllKeys(method)
    const tags = method.table.tagsOf(key)
    const label = method.settings.coordinator && request.address().key
    pauses.keys.add({ ...nextPause(method, error, last), key, label, since, tags })
    pauses.keyCount++
  }

  private remove({ index }: Method, pause: KeyPause | undefined): void {
    if (!pause) return
    this.byMethod[index]!.keys.remove(pause)
    this.byMethod[index]!.keyCount--
  }

  private resume(method: Method, pauses: MethodPauses): void {
    if (!pauses.whole) return
    Object.assign(pauses, { whole: undefined, probe: undefined, streak: [] })
    this.tell(method, false)
  }

  private tell({ name }: Method, paused: boolean): void {
    if (this.events.isObserved) this.events.observe({ type: 'pause', method: name, paused })
  }
}
