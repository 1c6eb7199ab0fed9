// Every invalidation takes the same three steps before it returns: it supersedes the reads and loads that could
// bring the old value back, has the remote tiers distrust it, and removes it locally. Listeners hear of it last.
// In a group it also ends what depends on it, and inside a transaction it is made again when that has ended.
import { fingerprint, keepKey, type Key } from '../keys/key.js'
import { signalsIn } from '../keys/signals.js'
import type { InvalidationReason } from '../options/events.js'
import { anyKeyTag, type Target } from '../remote/names.js'
import type { Outgoing } from '../remote/remote-tiers.js'
import type { Cause, Step } from '../runtime/step.js'
import { compactString } from '../values/compact.js'
import type { Calls } from './calls/calls.js'
import type { Misses } from './calls/misses.js'
import type { Core } from './core.js'
import { bump } from './counts.js'
import { outgoing, storeLocally } from './entries/entry-store.js'
import { isUsableOnce, prepareEntry } from './entries/prepare-entry.js'
import type { KeyState } from './flights/flights.js'
import type { Transaction } from './groups/transaction.js'
import type { EntryOverrides, Method } from './method.js'
import { ownCause, traced, type InvalidationFacts, type Traced } from './recorder.js'
import { snapshot } from './request.js'

/** Each `Promise<boolean>` resolves to whether no remote tier showed a failure, and never rejects. */
export class Invalidations {
  constructor(
    private readonly core: Core,
    private readonly calls: Calls,
    private readonly misses: Misses,
  ) {}

  /** @param twins Other keys of the same call, which go with it. */
  delete(method: Method, key: Key, twins: Key[] = []): Promise<boolean> {
    this.repeatForKey('delete', method, key, twins)
    return this.ofKey('delete', method, [key, ...twins], undefined, (each) => {
      this.core.local.delete(method.table, each, 'invalidated')
      this.misses.rounds.remove(method, each)
    })
  }

  expire(method: Method, key: Key, twins: Key[] = []): Promise<boolean> {
    this.repeatForKey('expire', method, key, twins)
    return this.ofKey('expire', method, [key, ...twins], undefined, (each) => {
      if (this.core.local.expire(method.table, each, Date.now())) this.core.sweeper.wake()
    })
  }

  /** Calls that have no key have no entry, but in a group others may be made from them. */
  unkeyed(method: Method): Promise<boolean> {
    if (!this.core.group) return Promise.resolve(true)
    const tag = anyKeyTag(method.marker)
    this.transaction()?.repeat(this, `tag ${tag}`, () => this.unkeyed(method))
    return this.run('delete', method.name, [{ kind: 'tag', tag }], (cause) => this.dropTag(tag, cause))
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
    const outermost = core.parent()?.outermost
    if (
      outermost &&
      (outermost.isStale || core.isInvalidatedSince(outermost.since, method, key, entry?.facts.tags))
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
    const { member } = this.core
    const twins = method.twinsOf(args)
    if (this.calls.passes(method)) {
      const kept = keepKey(key)
      return this.calls.pass(method, args, method.plan).finally(() => this.delete(method, kept, twins))
    }
    member?.group.surroundings()?.sources?.addKey(method, key)
    const request = this.core.request(method, key, args, method.plan)
    const signals = signalsIn(args)
    if (!signals?.some(({ aborted }) => aborted)) this.record('refresh', method.name)
    const { promise } = this.misses.refresh(request, args, signals)
    if (twins.length === 0) return promise
    return promise.then((value) => (void this.expire(method, twins[0], twins.slice(1)), value))
  }

  /** @param part Set if it is one subject's part in an invalidation of the group. */
  tags(names: readonly string[], part?: Traced): Promise<boolean> {
    const tags = [...new Set(names)].map((tag) => compactString(tag))
    const transaction = this.transaction()
    if (transaction)
      for (const tag of tags) transaction.repeat(this, `tag ${tag}`, () => this.tags([tag]), true)
    const targets = tags.map((tag) => ({ kind: 'tag' as const, tag }))
    return this.run(
      'tags',
      undefined,
      targets,
      (cause) => tags.forEach((tag) => this.dropTag(tag, cause)),
      part,
    )
  }

  /** By name, as other processes may have cached a method that this one has not called yet. */
  method(name: string): Promise<boolean> {
    this.transaction()?.repeat(this, `method ${name}`, () => this.method(name))
    return this.run('method', name, [this.targetOf(name)], (cause) => this.dropLocally(name, cause))
  }

  all(): Promise<boolean> {
    this.transaction()?.repeat(this, 'all', () => this.all())
    return this.run('all', undefined, [{ kind: 'all' }], (cause) => this.dropLocally(undefined, cause))
  }

  /** Every cache of its group, also those that this process lacks. */
  wholeGroup(part?: Traced): Promise<boolean> {
    this.transaction()?.repeat(this, 'group', () => this.wholeGroup(), true)
    return this.run(
      'all',
      undefined,
      [{ kind: 'all', isWholeGroup: true }],
      (cause) => this.dropLocally(undefined, cause),
      part,
    )
  }

  /** Drops local, fallback and polling state, and leaves the remote tiers alone. */
  clear(name: string | undefined): void {
    this.transaction()?.repeat(this, `clear ${name}`, async () => (this.clear(name), true))
    const step = this.core.recorder.startInvalidation({
      reason: 'clear',
      subject: this.core.settings.subject,
      method: name,
    })
    this.runLocally(
      'clear',
      name,
      this.targetOf(name),
      ownCause('clear', this.core.settings.subject, step),
      (cause) => {
        this.dropLocally(name, cause)
        this.misses.rounds.clear(name)
      },
    )
    step?.end()
  }

  /** Acts on another process's invalidation. What the remote tiers hold is barred by its stamp already. */
  fromPeer(target: Target, cause: Cause): void {
    const { methods, local, holdOffs } = this.core
    holdOffs.invalidated(target)
    this.runLocally('fleet', undefined, target, cause, () => {
      if (target.kind === 'all') return this.dropLocally(undefined, cause)
      if (target.kind === 'tag') return this.dropTag(target.tag, cause)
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
    this.core.holdOffs.invalidated({ kind: 'all' })
    this.runLocally(
      'lostTrack',
      undefined,
      { kind: 'all' },
      ownCause('lostTrack', this.core.settings.subject),
      (cause) => this.dropLocally(undefined, cause),
    )
  }

  /** Ends the local entries and the loads that have the tag. It tells no listener. */
  dropTag(tag: string, cause: Cause): void {
    const { tags, local, holdOffs, causes } = this.core
    causes.noteTag(tag, cause)
    tags.invalidate(tag)
    local.invalidateTag(tag)
    holdOffs.tagged(tag)
  }

  private transaction(): Transaction | undefined {
    return this.core.member?.group.surroundings()?.transaction
  }

  private repeatForKey(kind: 'delete' | 'expire', method: Method, given: Key, twins: Key[]): void {
    const transaction = this.transaction()
    const key = transaction && keepKey(given)
    transaction?.repeat(this, `${kind} ${method.label(key)}`, () => this[kind](method, key, twins))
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
    const { sampler, remote, member, causes } = this.core
    // Naming a key takes a digest.
    const isNamed = remote.remotes.length > 0 || member !== undefined || method.settings.holdOff > 0
    const facts = { reason, method: method.name, key: () => method.label(keys[0]) }
    const confirmed = this.inSpan(facts, undefined, ({ cause, step }) => {
      const confirmations = keys.map((key, place) => {
        const own = place === 0 ? replacement : undefined
        this.supersede(method, this.misses.flights.get(method, key), cause)
        this.misses.backend.pauses.lift(method, key)
        // Under other settings the key may still be cached, though it is not here.
        if (reason !== 'set' || place > 0) sampler?.invalidated(fingerprint(key, method.table.seed))
        const sending = isNamed
          ? this.send([{ kind: 'key', address: own?.address ?? method.address(key) }], cause, step, own)
          : Promise.resolve(true)
        causes.during(cause, method, key, () => actLocally(key))
        return sending
      })
      const sent =
        keys.length === 1 ? confirmations[0] : Promise.all(confirmations).then((all) => all.every(Boolean))
      this.record(reason, method.name)
      return sent
    })
    member?.group.sweep()
    return confirmed
  }

  private run(
    reason: InvalidationReason,
    method: string | undefined,
    targets: Target[],
    actLocally: (cause: Cause) => void,
    part?: Traced,
  ): Promise<boolean> {
    const confirmed = this.inSpan({ reason, method }, part, ({ cause, step }) => {
      actLocally(cause)
      this.record(reason, method)
      return this.send(targets, cause, step, undefined)
    })
    this.sweep()
    return confirmed
  }

  private runLocally(
    reason: InvalidationReason,
    method: string | undefined,
    target: Target,
    cause: Cause,
    act: (cause: Cause) => void,
  ): void {
    this.core.events.after(() => {
      this.core.causes.note(target, cause)
      act(cause)
      this.core.member?.spreadLocally([target], cause)
      this.record(reason, method)
    })
    this.sweep()
  }

  /** Listeners run afterwards, outside the span. */
  private inSpan(
    facts: Omit<InvalidationFacts, 'subject'>,
    part: Traced | undefined,
    act: (traced: Traced) => Promise<boolean>,
  ): Promise<boolean> {
    const {
      events,
      recorder,
      settings: { subject },
    } = this.core
    return events.after(() => (part ? act(part) : traced(recorder, { ...facts, subject }, undefined, act)))
  }

  private send(
    targets: Target[],
    cause: Cause,
    step: Step | undefined,
    replacement: Outgoing | undefined,
  ): Promise<boolean> {
    const { remote, member, holdOffs, causes } = this.core
    for (const target of targets) {
      holdOffs.invalidated(target)
      causes.note(target, cause)
    }
    const spread = member?.spread(targets, cause)
    const confirmed = remote.invalidate(targets, cause, step, replacement)
    return spread ? Promise.all([spread, confirmed]).then((both) => both.every(Boolean)) : confirmed
  }

  private sweep(): void {
    const { sweeper, member } = this.core
    sweeper.clearDoomed()
    member?.group.sweep()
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
