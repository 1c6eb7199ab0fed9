// Moves values in and out of the tiers. The `store` functions must be called inside `events.after`.

import type { Key } from '../../keys/key.js'
import type { Arrival } from '../../local/local-tier.js'
import type { Entry } from '../../local/rows.js'
import type { Encoded } from '../../remote/codec/envelope.js'
import type { Lease, Stamp } from '../../remote/coordinator/protocol.js'
import type { Address, Target } from '../../remote/names.js'
import type { Found, Outgoing, Reading } from '../../remote/remote-tiers.js'
import type { WriteResult } from '../../remote/tier/writer.js'
import type { Step } from '../../runtime/step.js'
import type { Core } from '../core.js'
import type { Unchecked } from '../groups/sources.js'
import type { Method } from '../method.js'
import { ownCause, traced, type Traced } from '../recorder.js'
import type { Request } from '../request.js'
import { ttlOfFound, type Origin, type Prepared } from './prepare-entry.js'

/**
 * Which copies a load's result shows to be outdated. `'tiers'`: the remote ones go, even if it brings nothing
 * to store. `'everywhere'`: other processes drop theirs too, and no earlier load can store its value any more.
 */
export type Outdates = 'nothing' | 'tiers' | 'everywhere'

export function freshEntry(core: Core, method: Method, key: Key): Entry<Method> | undefined {
  const { local, events } = core
  const now = Date.now()
  events.after(() => local.current(method.table, key, now))
  return local.fresh(method.table, key, now)
}

export function fallbackEntry(core: Core, method: Method, key: Key): Entry<Method> | undefined {
  const { local } = core
  const row = local.current(method.table, key, Date.now())
  return row !== undefined && local.useFallback(row) ? local.rows.entry(row) : undefined
}

/** Goes through the remote tiers. Never rejects. */
export function readRemote(core: Core, request: Request, step: Step | undefined): Promise<Reading> {
  const { remote, events } = core
  const { method, args } = request
  return remote.read(
    request.address(),
    (value, facts) => events.reporting(() => ttlOfFound(method, value, args, facts)) ?? 0,
    step,
  )
}

/** Other processes that wait on `lease` are told to look only once the entry is written. */
export function storeLoaded(
  core: Core,
  entry: Prepared | undefined,
  origin: Origin,
  outdates: Outdates,
  reading: Reading | undefined,
  lease: Lease | undefined,
  keepsFallback: boolean,
): void {
  const { remote, work } = core
  const { request } = origin
  const written =
    outdates === 'everywhere'
      ? replaceEverywhere(core, entry?.encoded, origin)
      : remote.remotes.length > 0
        ? share(core, entry?.encoded, origin, outdates, reading)
        : undefined
  const result = entry?.encoded ? 'stored' : 'unshared'
  if (written) work.track(written.then(() => lease?.release(result)))
  else void lease?.release(result)
  if (!keepsFallback) storeLocally(core, request, entry?.arrival, entry?.facts.createdAt)
  else if (core.local.expire(request.method.table, request.key, Date.now())) core.sweeper.wake()
  if (outdates === 'everywhere') core.group?.members.sweep()
}

export function storeFound(
  core: Core,
  request: Request,
  found: Found,
  arrival: Arrival,
  reading: Reading,
  step: Step | undefined,
): void {
  const { method } = request
  if (found.depth > 0)
    void core.remote.write(outgoing(method, request.address(), found.encoded, step), reading)
  storeLocally(core, request, arrival)
}

export function storeFallback(core: Core, request: Request, arrival: Arrival): void {
  const own = fallbackEntry(core, request.method, request.key)
  if (!own || own.createdAt < arrival.createdAt) storeLocally(core, request, arrival)
}

/** With nothing to store, the entry that it would have replaced goes all the same: it is outdated. */
export function storeLocally(
  core: Core,
  request: Pick<Request, 'method' | 'key' | 'address'>,
  arrival: Arrival | undefined,
  now?: number,
): void {
  const { method, key } = request
  const { local, remote, sampler, clock, causes, sweeper } = core
  if (arrival && !core.isClosed) {
    sweeper.wake()
    sampler?.stored(method, key, arrival.ttl)
    core.sizes.consider(method, arrival.value, local)
    causes.noteStored(method, key, arrival.tags)
    // With `localTtl: 0` and no fallback, each remote hit comes by here.
    if (method.settings.localTtl > 0 || arrival.fallbackLife > 0) {
      if (arrival.refreshAfter < method.soonestRefresh) method.soonestRefresh = arrival.refreshAfter
      return local.put(
        method.table,
        key,
        arrival,
        now ?? clock.now(),
        remote.coordinator && request.address().key,
      )
    }
  }
  local.delete(method.table, key, 'replaced')
}

/** Invalidates the key in every process, in favour of what a load has brought. */
function replaceEverywhere(core: Core, encoded: Encoded | undefined, origin: Origin): Promise<boolean> {
  const { remote, group, recorder } = core
  const { request, step: parent } = origin
  const { method } = request
  const { subject } = method.settings
  const invalidate = async (part: Traced): Promise<boolean> => {
    if (!group && remote.remotes.length === 0) return true
    const address = request.address()
    const targets: Target[] = [{ kind: 'key', address }]
    const load = { stamp: stampOf(core, origin) }
    const entry = encoded && { ...outgoing(method, address, encoded, parent), load }
    return group
      ? core.invalidate(targets, part, entry)
      : remote.invalidate(targets, part.cause, part.step, entry)
  }
  // An audit has no caller. Its own span is the cause.
  if (origin.policy.isBackground)
    return invalidate({ cause: ownCause('refresh', subject, parent), step: parent })
  const key = (): string => request.address().key
  return traced(recorder, { reason: 'refresh', subject, method: method.name, key }, parent, invalidate)
}

function share(
  core: Core,
  encoded: Encoded | undefined,
  origin: Origin,
  outdates: Outdates,
  reading: Reading | undefined,
): Promise<unknown> | undefined {
  const { remote } = core
  const { request, step } = origin
  const address = request.address()
  if (!encoded) return outdates === 'tiers' ? remote.remove(address) : undefined
  encoded.stamp = stampOf(core, origin)
  const write = (): Promise<WriteResult[]> =>
    remote.write(outgoing(request.method, address, encoded, step), reading)
  const unchecked = origin.sources?.unchecked
  const written = unchecked
    ? checked(core, origin, encoded, unchecked.values()).then((holds) => (holds ? write() : undefined))
    : write()
  if (outdates === 'nothing') return written
  // An older write may yet overwrite this one.
  return written.then((results) => (!results || results.includes('contested')) && remote.remove(address))
}

/** A value that outlives the local hits that it is made from is shared only if the stores still have those. */
async function checked(
  core: Core,
  { request }: Origin,
  { facts }: Encoded,
  hits: Iterable<Unchecked>,
): Promise<boolean> {
  const answers = Promise.all(
    [...hits].map(({ remote, address, createdAt }) => remote.holds(address, createdAt)),
  )
  const since = core.changes.version
  return (
    (await answers).every(Boolean) && !core.isInvalidatedSince(since, request.method, request.key, facts.tags)
  )
}

/** What a load read from memory is as old as the latest invalidation that this process has heard of. */
function stampOf({ remote }: Core, { stamp, sources, request }: Origin): Stamp | undefined {
  if (stamp && request.outermost)
    return remote.coordinator!.asOf(request.outermost.stamps.filter(([epoch]) => epoch === stamp[0]))
  return stamp && sources?.hasRead ? remote.coordinator!.heardUpTo(stamp) : stamp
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
