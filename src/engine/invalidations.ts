// Every invalidation takes the same three steps before it returns: it supersedes the reads and loads that could
// bring the old value back, has the remote tiers distrust it, and removes it locally. Listeners hear of it last.
import { fingerprint, keepKey, type Key } from '../keys/key.js'
import { signalsIn } from '../keys/signals.js'
import type { LocalTier } from '../local/local-tier.js'
import type { InvalidationReason } from '../options/events.js'
import type { Notice } from '../remote/coordinator/protocol.js'
import type { Names, Target } from '../remote/names.js'
import type { Outgoing, RemoteTiers } from '../remote/remote-tiers.js'
import { compactString } from '../values/compact.js'
import type { Rounds } from './background/rounds.js'
import type { Sweeper } from './background/sweeper.js'
import { passThrough } from './calls/bypass.js'
import type { Calls } from './calls/calls.js'
import type { KeyStates } from './calls/key-states.js'
import type { Misses } from './calls/misses.js'
import type { Pauses } from './calls/pauses.js'
import { bump, type Ledger } from './counts.js'
import { keyTag, outgoing, type EntryStore } from './entries/entry-store.js'
import { isUsableOnce } from './entries/refusal.js'
import type { TagVersions } from './entries/tag-versions.js'
import type { Events } from './events.js'
import type { Life } from './life.js'
import type { Method } from './method.js'
import type { EntryOverrides } from './plan.js'
import type { Sampler } from './recorder.js'
import { Request, snapshot } from './request.js'

interface InvalidationParts {
  methods: ReadonlyMap<string, Method>
  names: Names
  states: KeyStates
  pauses: Pauses
  calls: Calls
  misses: Misses
  entries: EntryStore
  tags: TagVersions
  local: LocalTier<Method>
  remote: RemoteTiers
  rounds: Rounds
  sweeper: Sweeper
  events: Events
  ledger: Ledger
  sampler: Sampler | undefined
  life: Life
}

/** Each `Promise<boolean>` resolves to whether no remote tier showed a failure, and never rejects. */
export class Invalidations {
  constructor(private readonly parts: InvalidationParts) {}

  delete(method: Method, key: Key): Promise<boolean> {
    return this.ofKey('delete', method, key, undefined, () => {
      const entry = method.table.get(key)
      if (entry) this.parts.local.remove(entry, 'invalidated')
      this.parts.rounds.remove(method, key)
    })
  }

  expire(method: Method, key: Key): Promise<boolean> {
    return this.ofKey('expire', method, key, undefined, () => {
      const now = Date.now()
      const entry = this.parts.local.current(method.table, key, now)
      if (!entry) return
      this.parts.local.expire(entry, now)
      this.parts.sweeper.wake()
    })
  }

  set(
    method: Method,
    key: Key,
    given: unknown[],
    value: unknown,
    overrides: EntryOverrides,
  ): Promise<boolean> {
    const { entries, life } = this.parts
    const args = snapshot(method, given)
    const isOff = life.isClosed || !method.settings.enabled
    const entry =
      isOff || isUsableOnce(method, value)
        ? undefined
        : entries.prepare(method, value, args, 0, overrides).entry
    const replacement = entry?.encoded && outgoing(method, method.address(key), entry.encoded, undefined)
    return this.ofKey('set', method, key, replacement, () =>
      entries.storeLocally(method, keepKey(key), entry?.arrival),
    )
  }

  /** Gives the result of a new real call. The old entry goes only once that has brought a value. */
  refresh(method: Method, key: Key, args: unknown[]): Promise<unknown> {
    const { life, misses, calls } = this.parts
    if (!method.settings.enabled) return calls.call(method, args)
    if (life.isClosed) return passThrough(method.plan, args).finally(() => this.delete(method, key))
    const request = new Request(method, key, args, method.plan)
    const signals = signalsIn(args)
    if (!signals?.some(({ aborted }) => aborted)) this.record('refresh', method.name)
    return misses.refresh(request, args, signals).promise
  }

  tags(names: readonly string[]): Promise<boolean> {
    const { tags, local } = this.parts
    const targets = [...new Set(names)].map((tag) => ({ kind: 'tag' as const, tag: compactString(tag) }))
    return this.run('tags', undefined, targets, () => {
      for (const { tag } of targets) {
        tags.invalidate(tag)
        local.invalidateTag(tag)
      }
    })
  }

  /** By name, as other processes may have cached a method that this one has not called yet. */
  method(name: string): Promise<boolean> {
    const target: Target = { kind: 'method', methodMarker: this.parts.names.methodMarker(name) }
    return this.run('method', name, [target], () => this.dropLocally(name))
  }

  all(): Promise<boolean> {
    return this.run('all', undefined, [{ kind: 'all' }], () => this.dropLocally(undefined))
  }

  /** Drops local, fallback and polling state, and leaves the remote tiers alone. */
  clear(name: string | undefined): void {
    void this.run('clear', name, [], () => {
      this.dropLocally(name)
      this.parts.rounds.clear(name)
    })
  }

  /** Acts on another process's invalidation. What the remote tiers hold is barred by its stamp already. */
  fromPeer([kind, name]: Notice): void {
    const { methods, states, pauses, tags, local } = this.parts
    void this.run('fleet', undefined, [], () => {
      if (kind === 'all') return this.dropLocally(undefined)
      if (kind === 'tag') tags.invalidate(name)
      if (kind !== 'method') local.invalidateTag(kind === 'key' ? keyTag(name) : name)
      for (const method of methods.values()) {
        if (kind === 'method' && method.marker === name) this.dropLocally(method.name)
        if (kind !== 'key') continue
        states.byLabel(method, name)?.supersede()
        pauses.liftByLabel(method, name)
      }
    })
  }

  lostTrack(): void {
    void this.run('lostTrack', undefined, [], () => this.dropLocally(undefined))
  }

  private record(reason: InvalidationReason, method: string | undefined): void {
    const { ledger, events } = this.parts
    bump(ledger.invalidations, reason)
    if (events.isObserved)
      events.observe({ type: 'invalidation', reason, ...(method !== undefined && { method }) })
  }

  /** Removes a key from the remote tiers, or puts `replacement` in its place with the same assurance. */
  private remoteKey(method: Method, key: Key, replacement: Outgoing | undefined): Promise<boolean> {
    const { remote } = this.parts
    if (remote.remotes.length === 0) return Promise.resolve(true)
    return remote.invalidate(
      [{ kind: 'key', address: replacement?.address ?? method.address(key) }],
      replacement,
    )
  }

  private ofKey(
    reason: InvalidationReason,
    method: Method,
    key: Key,
    replacement: Outgoing | undefined,
    actLocally: () => void,
  ): Promise<boolean> {
    return this.parts.events.after(() => {
      this.parts.states.get(method, key)?.supersede()
      this.parts.pauses.lift(method, key)
      // Under other settings the key may still be cached, though it is not here.
      if (reason !== 'set') this.parts.sampler?.invalidated(fingerprint(key, method.table.seed))
      const confirmed = this.remoteKey(method, key, replacement)
      actLocally()
      this.record(reason, method.name)
      return confirmed
    })
  }

  private run(
    reason: InvalidationReason,
    method: string | undefined,
    targets: Target[],
    actLocally: () => void,
  ): Promise<boolean> {
    const { events, remote, sweeper } = this.parts
    const confirmed = events.after(() => {
      actLocally()
      this.record(reason, method)
      return remote.invalidate(targets)
    })
    sweeper.clearDoomed()
    return confirmed
  }

  private dropLocally(name: string | undefined): void {
    for (const method of this.parts.methods.values()) {
      if (name !== undefined && method.name !== name) continue
      for (const state of this.parts.states.all(method)) state.supersede()
      method.backoffs.clear()
      this.parts.pauses.liftAllKeys(method)
      this.parts.local.doom(method.newTable())
    }
  }
}
