import type { Key } from '../../keys/key.js'
import type { Arrival, LocalTier } from '../../local/local-tier.js'
import type { Entry } from '../../local/rows.js'
import type { UnstoredReason } from '../../options/events.js'
import type { Encoded } from '../../remote/codec/envelope.js'
import type { Lease, Stamp } from '../../remote/coordinator/protocol.js'
import type { Address, Target } from '../../remote/names.js'
import type { Found, Outgoing, Reading } from '../../remote/remote-tiers.js'
import type { Step } from '../../runtime/step.js'
import type { Causes } from '../causes.js'
import type { GroupMember } from '../groups/member.js'
import type { Sources } from '../groups/sources.js'
import type { Life } from '../life.js'
import type { Method } from '../method.js'
import type { EntryOverrides } from '../plan.js'
import type { Recorder } from '../recorder.js'
import type { Request } from '../request.js'
import { ownCause, traced, type Traced } from '../traced.js'
import { ttlOfFound } from './lifetime.js'
import { adoptEntry, prepareEntry, type Origin, type Prepared, type PrepareParts } from './prepare-entry.js'
import { refusalOf } from './refusal.js'

/**
 * Which copies a load's result shows to be outdated. `'tiers'`: the remote ones go, even if it brings nothing
 * to store. `'everywhere'`: other processes drop theirs too, and no earlier load can store its value any more.
 */
export type Outdates = 'nothing' | 'tiers' | 'everywhere'

export interface EntryParts extends PrepareParts {
  local: LocalTier<Method>
  life: Life
  member: GroupMember | undefined
  causes: Causes
  recorder: Recorder
  onStored(): void
}

/** Other processes know a key only by its digest, so with a coordinator each local entry has that as a tag. */
export function keyTag(label: string): string {
  return `\0${label}`
}

/** Moves values in and out of the tiers. The `store` methods must be called inside `events.after`. */
export class EntryStore {
  constructor(private readonly parts: EntryParts) {}

  fresh(method: Method, key: Key): Entry<Method> | undefined {
    const { local, events } = this.parts
    const now = Date.now()
    events.after(() => local.current(method.table, key, now))
    return local.fresh(method.table, key, now)
  }

  fallback(method: Method, key: Key): Entry<Method> | undefined {
    const { local } = this.parts
    const row = local.current(method.table, key, Date.now())
    return row !== undefined && local.useFallback(row) ? local.rows.entry(row) : undefined
  }

  /** Goes through the remote tiers. Never rejects. */
  read(request: Request, step: Step | undefined): Promise<Reading> {
    const { remote, events } = this.parts
    const { method, args } = request
    return remote.read(
      request.address(),
      (value, facts) => events.reporting(() => ttlOfFound(method, value, args, facts)) ?? 0,
      step,
    )
  }

  prepare(
    method: Method,
    result: unknown,
    args: unknown[],
    cost: number,
    overrides: EntryOverrides,
    origin?: Origin,
  ): { value: unknown; entry?: Prepared } {
    return prepareEntry(this.parts, method, result, args, cost, overrides, origin)
  }

  /** Why a real call's result is not to be stored, if there is a reason. It tells whoever is looking. */
  refusalOf(
    { method, args }: Request,
    result: unknown,
    step: Step | undefined,
    sources: Sources | undefined,
  ): UnstoredReason | undefined {
    return refusalOf(this.parts.events, method, result, args, step, sources)
  }

  /** Readies a remote entry for the local tier, unless a callback throws. */
  adopt({ method, args }: Request, found: Found): Arrival | undefined {
    return this.parts.events.reporting(() => adoptEntry(method, args, found))
  }

  /** Readies a remote entry that is past its ttl, if the method takes those as a fallback. */
  asFallback(request: Request, stale: Found): Arrival | undefined {
    const { fallback, remoteFallback } = request.method.settings
    return fallback && remoteFallback ? this.adopt(request, stale) : undefined
  }

  /** Other processes that wait on `lease` are told to look only once the entry is written. */
  storeLoaded(
    entry: Prepared | undefined,
    origin: Origin,
    outdates: Outdates,
    reading: Reading | undefined,
    lease: Lease | undefined,
  ): void {
    const { remote, life, member } = this.parts
    const { request } = origin
    const written =
      outdates === 'everywhere'
        ? this.replace(entry?.encoded, origin)
        : remote.remotes.length > 0
          ? this.share(entry?.encoded, origin, outdates, reading)
          : undefined
    const result = entry?.encoded ? 'stored' : 'unshared'
    if (written) life.work.track(written.then(() => lease?.release(result)))
    else void lease?.release(result)
    this.storeLocally(request, entry?.arrival, entry?.facts.createdAt)
    if (outdates === 'everywhere') member?.group.sweep()
  }

  storeFound(
    request: Request,
    found: Found,
    arrival: Arrival,
    reading: Reading,
    step: Step | undefined,
  ): void {
    const { method } = request
    if (found.depth > 0)
      void this.parts.remote.write(outgoing(method, request.address(), found.encoded, step), reading)
    this.storeLocally(request, arrival)
  }

  storeFallback(request: Request, arrival: Arrival): void {
    const own = this.fallback(request.method, request.key)
    if (!own || own.createdAt < arrival.createdAt) this.storeLocally(request, arrival)
  }

  /** With nothing to store, the entry that it would have replaced goes all the same: it is outdated. */
  storeLocally(
    slot: Pick<Request, 'method' | 'key' | 'address'>,
    arrival: Arrival | undefined,
    now?: number,
  ): void {
    const { method, key } = slot
    const { local, remote, sampler, life, clock, causes, onStored } = this.parts
    if (arrival && !life.isClosed) {
      onStored()
      sampler?.stored(method, key, arrival.ttl)
      causes.noteStored(method, key, arrival.tags)
      // With `localTtl: 0` and no fallback, each remote hit comes by here.
      if (method.settings.localTtl > 0 || arrival.fallbackLife > 0) {
        if (remote.coordinator) arrival.tags = [...(arrival.tags ?? []), keyTag(slot.address().key)]
        if (arrival.refreshAfter < method.soonestRefresh) method.soonestRefresh = arrival.refreshAfter
        return local.put(method.table, key, arrival, now ?? clock.now())
      }
    }
    local.delete(method.table, key, 'replaced')
  }

  /** Invalidates the key in every process, in favour of what a load has brought. */
  private replace(encoded: Encoded | undefined, origin: Origin): Promise<boolean> {
    const { remote, member, recorder } = this.parts
    const { request, step: parent } = origin
    const { method } = request
    const { subject } = method.settings
    const invalidate = async ({ cause, step }: Traced): Promise<boolean> => {
      if (!member && remote.remotes.length === 0) return true
      const address = request.address()
      const targets: Target[] = [{ kind: 'key', address }]
      const spread = member?.spread(targets, cause) ?? true
      const load = { stamp: this.stampOf(origin) }
      const entry = encoded && { ...outgoing(method, address, encoded, parent), load }
      return (await Promise.all([spread, remote.invalidate(targets, cause, step, entry)])).every(Boolean)
    }
    // An audit has no caller. Its own span is the cause.
    if (origin.policy.isBackground)
      return invalidate({ cause: ownCause('refresh', subject, parent), step: parent })
    const key = (): string => request.address().key
    return traced(recorder, { reason: 'refresh', subject, method: method.name, key }, parent, invalidate)
  }

  private share(
    encoded: Encoded | undefined,
    origin: Origin,
    outdates: Outdates,
    reading: Reading | undefined,
  ): Promise<unknown> | undefined {
    const { remote } = this.parts
    const { request, step } = origin
    const address = request.address()
    if (!encoded) return outdates === 'tiers' ? remote.remove(address) : undefined
    encoded.stamp = this.stampOf(origin)
    const written = remote.write(outgoing(request.method, address, encoded, step), reading)
    if (outdates === 'nothing') return written
    // An older write may yet overwrite this one.
    return written.then((results) => results.includes('contested') && remote.remove(address))
  }

  /** What a load read from memory is as old as the latest invalidation that this process has heard of. */
  private stampOf({ stamp, sources }: Origin): Stamp | undefined {
    return stamp && sources?.hasRead ? this.parts.remote.coordinator!.heardUpTo(stamp) : stamp
  }
}

export function outgoing(
  method: Method,
  address: Address,
  encoded: Encoded,
  step: Step | undefined,
): Outgoing {
  const { fallback, remoteFallback, fallbackTtl } = method.settings
  const { createdAt, ttl, isHeldOff } = encoded.facts
  const keepUntil = createdAt + ttl + (fallback && remoteFallback && !isHeldOff ? fallbackTtl : 0)
  return { address, encoded, keepUntil, step }
}
