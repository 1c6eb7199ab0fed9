// Every invalidation takes the same three steps before it returns: it supersedes the reads and loads that could
// bring the old value back, has the remote tiers distrust it, and removes it locally. Listeners hear of it last.
// In a group it also ends what depends on it, and a transaction collects it, to make it when that has committed.
import { fingerprint, keepKey, type Key } from '../keys/key.js'
import { signalsIn } from '../keys/signals.js'
import type { InvalidationReason } from '../options/events.js'
import { anyKeyTag, type Target } from '../remote/names.js'
import type { Outgoing } from '../remote/remote-tiers.js'
import type { Cause } from '../runtime/step.js'
import { allConfirmed } from '../runtime/work.js'
import { compactString } from '../values/compact.js'
import type { Calls } from './calls/calls.js'
import type { Misses } from './calls/misses.js'
import type { Core } from './core.js'
import { bump } from './counts.js'
import { outgoing, storeLocally } from './entries/entry-store.js'
import { prepareEntry } from './entries/prepare-entry.js'
import { isUsableOnce } from './entries/refusals.js'
import type { KeyState } from './flights/flights.js'
import type { Invalidator, Transaction } from './groups/transaction.js'
import type { EntryOverrides, Method } from './method.js'
import { ownCause, traced, type InvalidationFacts, type Traced } from './recorder.js'
import { snapshot } from './request.js'

const DEFERRED = Promise.resolve(true)

/** Each `Promise<boolean>` resolves to whether no remote tier showed a failure, and never rejects. */
export class Invalidations implements Invalidator {
  constructor(
    private readonly core: Core,
    private readonly calls: Calls,
    private readonly misses: Misses,
  ) {}

  /** @param twins Other keys of the same call, which go with it. */
  delete(method: Method, key: Key, twins: Key[] = []): Promise<boolean> {
    if (this.defersKey('delete', method, key, twins)) return DEFERRED
    return this.ofKey('delete', method, [key, ...twins], undefined, (each) => {
      this.core.local.delete(method.table, each, 'invalidated')
      this.misses.rounds.remove(method, each)
    })
  }

  expire(method: Method, key: Key, twins: Key[] = []): Promise<boolean> {
    if (this.defersKey('expire', method, key, twins)) return DEFERRED
    return this.ofKey('expire', method, [key, ...twins], undefined, (each) => {
      if (this.core.local.expire(method.table, each, Date.now())) this.core.sweeper.wake()
    })
  }

  /** Calls that have no key have no entry, but in a group others may be made from them. */
  unkeyed(method: Method): Promise<boolean> {
    if (!this.core.group) return Promise.resolve(true)
    const tag = anyKeyTag(method.marker)
    if (this.transaction()?.collect(this, `tag ${tag}`, () => this.unkeyed(method))) return DEFERRED
    return this.run('delete', method.name, [{ kind: 'tag', tag }])
  }

  set(
    method: Method,
    key: Key,
    given: unknown[],
    value: unknown,
    overrides: EntryOverrides,
  ): Promise<boolean> {
    const { core } = this
    const twins = method.twinsOf(given)
    // In a transaction, the value may never be committed.
    if (this.transaction()) return this.delete(method, key, twins)
    method.shapes.note(key)
    const args = snapshot(method, given)
    const isRefused = this.calls.passes(method) || isUsableOnce(method, value)
    let entry = isRefused ? undefined : prepareEntry(core, method, value, args, 0, overrides).entry
    // Inside a load, the value may have been read at any time since that began.
    const outermost = core.parent()?.outermost ?? core.group?.outlived()
    if (
      outermost &&
      (outermost.isStale || core.isInvalidatedSince(outermost.since, method, key, entry?.arrival.tags))
    )
      entry = undefined
    const replacement = entry?.encoded && outgoing(method, method.address(key), entry.encoded, undefined)
    if (replacement && outermost)
      replacement.load = { stamp: core.remote.coordinator?.asOf(outermost.stamps) }
    return this.ofKey('set', method, [key, ...twins], replacement, (each) =>
      storeLocally(
        core,
        { method, key: keepKey(each), address: () => method.address(each) },
        each === key ? entry?.arrival : undefined,
      ),
    )
  }

  /** Gives the result of a new real call. The old entry goes only once that has brought a value. */
  refresh(method: Method, key: Key, args: unknown[]): Promise<unknown> {
    const twins = method.twinsOf(args)
    if (this.calls.passes(method)) {
      const kept = keepKey(key)
      return this.calls.pass(method, args, method.plan).finally(() => this.delete(method, kept, twins))
    }
    this.core.parent()?.addKey(method, key)
    const request = this.core.request(method, key, args, method.plan)
    const signals = signalsIn(args)
    if (!signals?.some(({ aborted }) => aborted)) this.record('refresh', method.name)
    const { promise } = this.misses.refresh(request, args, signals)
    // It listens first, so the others have gone when the caller goes on.
    if (twins.length > 0)
      promise.then(
        () => this.delete(method, twins[0], twins.slice(1)),
        () => {},
      )
    return promise
  }

  tags(names: readonly string[]): Promise<boolean> {
    const tags = [...new Set(names)].map((tag) => compactString(tag))
    const transaction = this.transaction()
    const waits =
      transaction &&
      tags.map((tag) => transaction.collect(this, `tag ${tag}`, () => this.tags([tag]), this.wholeGroup))
    if (waits?.[0]) return DEFERRED
    return this.run(
      'tags',
      undefined,
      tags.map((tag) => ({ kind: 'tag', tag })),
    )
  }

  /** By name, as other processes may have cached a method that this one has not called yet. */
  method(name: string): Promise<boolean> {
    if (this.transaction()?.collect(this, `method ${name}`, () => this.method(name))) return DEFERRED
    return this.run('method', name, [this.targetOf(name)], (cause) => this.dropLocally(name, cause))
  }

  all(): Promise<boolean> {
    if (this.transaction()?.collect(this, 'all', () => this.all())) return DEFERRED
    return this.run('all', undefined, [{ kind: 'all' }], (cause) => this.dropLocally(undefined, cause))
  }

  /** Its subject's part in an invalidation that the group has already made in memory. */
  partOfGroup(reason: 'tags' | 'all', targets: Target[], { cause, step }: Traced): Promise<boolean> {
    const { events, remote, sweeper } = this.core
    const confirmed = events.after(() => {
      if (reason === 'all') this.dropLocally(undefined, cause)
      this.record(reason, undefined)
      return targets.length > 0 ? remote.invalidate(targets, cause, step) : Promise.resolve(true)
    })
    if (reason === 'all') sweeper.clearDoomed()
    return confirmed
  }

  /** Drops local, fallback and polling state, and leaves the remote tiers alone. */
  clear(name: string | undefined): void {
    if (this.transaction()?.collect(this, `clear ${name}`, async () => (this.clear(name), true))) return
    const { subject } = this.core.settings
    const step = this.core.recorder.startInvalidation({ reason: 'clear', subject, method: name })
    const cause = ownCause('clear', subject, step)
    this.runLocally('clear', name, this.targetOf(name), cause, () => {
      this.dropLocally(name, cause)
      this.misses.rounds.clear(name)
    })
    step?.end()
  }

  /** Acts on another process's invalidation. What the remote tiers hold is barred by its stamp already. */
  fromPeer(target: Target, cause: Cause): void {
    const { methods, local } = this.core
    this.runLocally('fleet', undefined, target, cause, () => {
      if (target.kind === 'tag') return
      if (target.kind === 'all') return this.dropLocally(undefined, cause)
      if (target.kind === 'key') local.invalidateLabel(target.address.key)
      for (const method of methods.values()) {
        if (target.kind === 'key') {
          this.supersede(method, this.misses.flights.byLabel(method, target.address.key), cause)
          this.misses.backend.pauses.liftByLabel(method, target.address.key)
        } else if (method.marker === target.methodMarker) this.dropLocally(method.name, cause)
      }
    })
  }

  lostTrack(): void {
    const cause = ownCause('lostTrack', this.core.settings.subject)
    this.runLocally('lostTrack', undefined, { kind: 'all' }, cause, () => this.dropLocally(undefined, cause))
  }

  /** Every cache of its group, also those that this process lacks. */
  private readonly wholeGroup = (): Promise<boolean> =>
    this.run('all', undefined, [{ kind: 'all', isWholeGroup: true }], (cause) =>
      this.dropLocally(undefined, cause),
    )

  private transaction(): Transaction | undefined {
    return this.core.group?.surroundings()?.transaction
  }

  private defersKey(kind: 'delete' | 'expire', method: Method, given: Key, twins: Key[]): boolean {
    const transaction = this.transaction()
    if (!transaction) return false
    const key = keepKey(given)
    return transaction.collect(this, `${kind} ${method.label(key)}`, () => this[kind](method, key, twins))
  }

  private targetOf(method: string | undefined): Target {
    return method === undefined
      ? { kind: 'all' }
      : { kind: 'method', methodMarker: this.core.names.methodMarker(method) }
  }

  private record(reason: InvalidationReason, method: string | undefined): void {
    const { ledger, events } = this.core
    bump(ledger.invalidations, reason)
    if (events.isObserved)
      events.observe({ type: 'invalidation', reason, ...(method !== undefined && { method }) })
  }

  /** @param replacement Takes the key's place in the remote tiers, with the same assurance as a delete. */
  private ofKey(
    reason: InvalidationReason,
    method: Method,
    keys: Key[],
    replacement: Outgoing | undefined,
    actLocally: (key: Key) => void,
  ): Promise<boolean> {
    const { sampler, remote, group, causes } = this.core
    // Naming a key takes a digest.
    const isNamed = remote.remotes.length > 0 || group !== undefined || method.settings.holdOff > 0
    const facts = { reason, method: method.name, key: () => method.label(keys[0]) }
    const confirmed = this.inSpan(facts, (part) => {
      const { cause } = part
      const confirmations = keys.map((key, place) => {
        const own = place === 0 ? replacement : undefined
        this.supersede(method, this.misses.flights.get(method, key), cause)
        this.misses.backend.pauses.lift(method, key)
        // Under other settings the key may still be cached, though it is not here.
        if (reason !== 'set' || place > 0) sampler?.invalidated(fingerprint(key, method.table.seed))
        const sending = isNamed
          ? this.core.invalidate([{ kind: 'key', address: own?.address ?? method.address(key) }], part, own)
          : Promise.resolve(true)
        causes.during(cause, method, key, () => actLocally(key))
        return sending
      })
      const sent = keys.length === 1 ? confirmations[0] : allConfirmed(confirmations)
      this.record(reason, method.name)
      return sent
    })
    group?.members.sweep()
    return confirmed
  }

  private run(
    reason: InvalidationReason,
    method: string | undefined,
    targets: Target[],
    actLocally?: (cause: Cause) => void,
  ): Promise<boolean> {
    const confirmed = this.inSpan({ reason, method }, (part) => {
      actLocally?.(part.cause)
      this.record(reason, method)
      return this.core.invalidate(targets, part)
    })
    this.core.sweep()
    return confirmed
  }

  private runLocally(
    reason: InvalidationReason,
    method: string | undefined,
    target: Target,
    cause: Cause,
    act: () => void,
  ): void {
    this.core.events.after(() => {
      this.core.drop([target], cause)
      act()
      this.record(reason, method)
    })
    this.core.sweep()
  }

  /** Listeners run afterwards, outside the span. */
  private inSpan(
    facts: Omit<InvalidationFacts, 'subject'>,
    act: (part: Traced) => Promise<boolean>,
  ): Promise<boolean> {
    const { events, recorder, settings } = this.core
    return events.after(() => traced(recorder, { ...facts, subject: settings.subject }, undefined, act))
  }

  private supersede(method: Method, state: Readonly<KeyState> | undefined, cause: Cause): void {
    // The leader of a load that has yet to run may have yet to name its own cause.
    if (state?.load?.phase === 'running') this.core.causes.noteSuperseded(method, state.key, cause)
    state?.supersede()
  }

  private dropLocally(name: string | undefined, cause: Cause): void {
    for (const method of this.core.methods.values()) {
      if (name !== undefined && method.name !== name) continue
      for (const state of this.misses.flights.all(method)) this.supersede(method, state, cause)

      this.misses.backend.pauses.liftAllKeys(method)
      this.core.local.doom(method.newTable())
    }
  }
}
