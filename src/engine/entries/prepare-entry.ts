// Works out a value's lifetime, tags, size and encoding. It runs the user's callbacks, and changes no tier.
import { isToken } from '../../keys/tokenize.js'
import type { Arrival } from '../../local/local-tier.js'
import { tagList } from '../../options/rules.js'
import type { Encoded, Facts } from '../../remote/codec/envelope.js'
import type { Stamp } from '../../remote/coordinator/protocol.js'
import { HELD_OFF, userTag, WHOLE_GROUP } from '../../remote/names.js'
import type { Found, RemoteTiers } from '../../remote/remote-tiers.js'
import type { Clock } from '../../runtime/clock.js'
import { messageOf } from '../../runtime/errors.js'
import type { Step } from '../../runtime/step.js'
import { compactString } from '../../values/compact.js'
import { Obstacle } from '../../values/obstacle.js'
import type { Events } from '../events.js'
import type { Sources } from '../groups/sources.js'
import type { Method } from '../method.js'
import { ABSENT, type EntryOverrides } from '../plan.js'
import type { Sampler } from '../recorder.js'
import { snapshot, type Request } from '../request.js'
import type { HoldOffs } from './hold-offs.js'
import { ttlOfNew } from './lifetime.js'

/** A new value, ready for the tiers. */
export interface Prepared {
  facts: Facts
  arrival: Arrival
  /** Absent if the value stays local. */
  encoded: Encoded | undefined
}

/** The load that brought a value. */
export interface Origin {
  readonly request: Request
  readonly policy: { readonly isBackground: boolean }
  readonly step: Step | undefined
  readonly sources: Sources | undefined
  readonly startedAt: number
  readonly stamp: Stamp | undefined
}

export interface PrepareParts {
  remote: RemoteTiers
  clock: Clock
  holdOffs: HoldOffs
  events: Events
  sampler: Sampler | undefined
}

/** Encodes the value before any caller can change it. There is no entry for `ABSENT`, or if a callback threw. */
export function prepareEntry(
  parts: PrepareParts,
  method: Method,
  result: unknown,
  args: unknown[],
  cost: number,
  own: EntryOverrides,
  origin: Origin | undefined,
): { value: unknown; entry?: Prepared } {
  if (result === ABSENT) return { value: undefined }
  let value = result
  try {
    value = method.results.intake(result)
    const ownTags = tagsOf(method, value, args, own)
    const tags = method.settings.group ? withGroupTags(ownTags, origin?.sources) : ownTags
    const wanted = own.ttl ?? ttlOfNew(method, value, args)
    const heldOff = origin && method.settings.holdOff > 0 ? timeLeft(parts, origin, tags) : Infinity
    const isInherited = method.settings.group !== undefined && tags!.includes(HELD_OFF)
    if (method.settings.group && heldOff !== Infinity && !isInherited) tags!.push(HELD_OFF)
    const createdAt = parts.clock.now()
    const sourcesLeft = origin?.sources ? Math.max(origin.sources.freshUntil - createdAt, 0) : Infinity
    const ttl = Math.min(wanted, heldOff, sourcesLeft)
    const facts: Facts = {
      createdAt,
      clockSetBack: parts.clock.setBack,
      ttl,
      ownTtl: own.ttl !== undefined,
      ttlFunction: own.ttl === undefined ? method.ttlFunction : undefined,
      refreshAfter: own.refreshAfter,
      cost,
      tags,
      isHeldOff: heldOff !== Infinity || isInherited,
    }
    parts.sampler?.loaded(method, ttl)
    const arrival = arrivalOf(method, args, value, facts, facts.createdAt, ttl)
    const encoded = ttl > 0 && method.usesRemote ? encode(parts, method, value, facts) : undefined
    return { value, entry: { facts, arrival, encoded } }
  } catch (error) {
    method.warnOnce('callback', `a result was not cached, as a callback failed: ${messageOf(error)}`)
    parts.events.error(error)
    return { value }
  }
}

/** Readies a remote entry for the local tier, where it keeps its age. */
export function adoptEntry(
  method: Method,
  args: unknown[],
  { value, encoded, createdAt, ttl }: Found,
): Arrival {
  return arrivalOf(method, args, method.results.intake(value), encoded.facts, createdAt, ttl)
}

/** The entry's own tags stay beside the group's, as that is how a process without groups invalidates them. */
function withGroupTags(own: string[] = [], sources: Sources | undefined): string[] {
  return [...own, ...new Set([WHOLE_GROUP, ...own.map(userTag), ...(sources?.list() ?? [])])]
}

function timeLeft({ holdOffs, remote }: PrepareParts, origin: Origin, tags: string[] | undefined): number {
  const { request, startedAt, stamp } = origin
  const unheardUntil = remote.coordinator?.unheardUntil(stamp) ?? -Infinity
  return holdOffs.timeLeft(request.method, request.address().key, tags, startedAt, unheardUntil)
}

/** The callback gets a copy of the arguments: a later reload must find them as they were. */
function tagsOf(method: Method, value: unknown, args: unknown[], own: EntryOverrides): string[] | undefined {
  const given = own.tags ?? method.settings.tags
  const listed =
    typeof given === 'function' ? tagList(given(value, snapshot(method, [...args])), 'result of tags') : given
  const tags = listed && [...new Set(listed)]
  return tags?.length ? tags.map((tag) => compactString(tag, true)) : undefined
}

function arrivalOf(
  method: Method,
  args: unknown[],
  value: unknown,
  facts: Facts,
  createdAt: number,
  ttl: number,
): Arrival {
  const { localTtl, localMaxBytes, fallback, fallbackTtl, refreshAfter } = method.settings
  const bytes = localMaxBytes === Infinity ? 0 : method.results.sizeOf(value)
  if (bytes > localMaxBytes) {
    method.warnOnce('size', `a result of ${bytes} bytes was not kept locally. Raise localMaxBytes.`)
  }
  return {
    value,
    createdAt,
    ttl,
    localLife: localTtl === Infinity ? ttl : Math.min(ttl, Date.now() - createdAt + localTtl),
    fallbackLife: fallback && ttl > 0 && !facts.isHeldOff ? ttl + fallbackTtl : 0,
    refreshAfter: facts.refreshAfter ?? refreshAfter,
    cost: facts.cost,
    bytes,
    tags: facts.tags,
    args: method.traits.showsOwnKeys && !(method.hasPlainKeys && isToken(args[0])) ? args : undefined,
  }
}

function encode(
  { remote, events }: PrepareParts,
  method: Method,
  value: unknown,
  facts: Facts,
): Encoded | undefined {
  try {
    return remote.encode(value, facts)
  } catch (cause) {
    const message = `a result stays out of the remote tiers, as ${messageOf(cause)}`
    method.warnOnce('local', () => {
      if (!(cause instanceof Obstacle)) return `${message}. ${remedyFor(method, cause)}`
      const { place, remedy } = cause.explain(method.classes)
      return `${message}${place}. ${remedy ? `${remedy}, or return` : 'Return'} plain data in its place.`
    })
    events.error(new TypeError(`glasscache: ${method.title}: ${message}.`, { cause }))
    return undefined
  }
}

function remedyFor({ settings }: Method, cause: unknown): string {
  if (cause instanceof RangeError) return 'Return less at a time.'
  return settings.codec ? 'Return what your `codec` can encode.' : 'Return plain data, or give a `codec`.'
}
