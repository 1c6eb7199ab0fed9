// Works out a value's lifetime, tags, size and encoding. It runs the user's callbacks, and changes no tier.
import { isToken } from '../../keys/tokenize.js'
import type { Arrival } from '../../local/local-tier.js'
import { BYTES_PER_DEPENDENCY, listIn } from '../../local/weight.js'
import { tagList, time } from '../../options/rules.js'
import { TooManyTags, type Encoded, type Facts } from '../../remote/codec/envelope.js'
import type { Stamp } from '../../remote/coordinator/protocol.js'
import { DATABASE, HELD_OFF, isGroupTag, isNarrow, userTag, WHOLE_GROUP } from '../../remote/names.js'
import type { Found } from '../../remote/remote-tiers.js'
import { messageOf } from '../../runtime/errors.js'
import type { Dependencies } from '../../runtime/history.js'
import type { Step } from '../../runtime/step.js'
import { compactString } from '../../values/compact.js'
import { Obstacle } from '../../values/obstacle.js'
import type { Core } from '../core.js'
import type { Sources } from '../groups/sources.js'
import { ABSENT, type EntryOverrides, type Method } from '../method.js'
import { snapshot, type Request } from '../request.js'
import { keepOverrides } from './overrides.js'

export const MEND = '. Make it answer for every result, such as `null` or an empty list.'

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
  readonly policy: { readonly isBackground: boolean; readonly insists: boolean }
  readonly step: Step | undefined
  readonly sources: Sources | undefined
  readonly startedAt: number
  readonly stamp: Stamp | undefined
}

/** Encodes the value before any caller can change it. There is no entry for `ABSENT`, or if a callback threw. */
export function prepareEntry(
  core: Core,
  method: Method,
  result: unknown,
  args: unknown[],
  cost: number,
  own: EntryOverrides,
  origin?: Origin,
): { value: unknown; entry?: Prepared } {
  if (result === ABSENT) return { value: undefined }
  let value = result
  try {
    value = method.results.intake(result)
    const ownTags = ownTagsOf(method, value, args, own)
    const isGrouped = method.settings.group !== undefined
    const read = origin?.sources?.list()
    const shared = listIn(read)
    const tags = isGrouped ? withGroupTags(ownTags, shared || !read ? [] : (read as string[])) : ownTags
    const wanted = own.ttl ?? ttlOfNew(method, value, args)
    const heldOff =
      origin && method.settings.holdOff > 0
        ? timeLeft(core, origin, shared ? [...tags!, shared] : tags)
        : Infinity
    const isInherited = origin?.sources?.has(HELD_OFF) === true
    if (isGrouped && heldOff !== Infinity && !isInherited) tags!.push(HELD_OFF)
    const createdAt = core.clock.now()
    const sources = origin?.sources
    const localLeft = sources ? Math.max(sources.localUntil - createdAt, 0) : Infinity
    // A refresh is shared at once, with no time to ask the stores about its local hits.
    const isWatched = sources?.has(DATABASE) === true
    const isLocalOnly = !method.usesRemote || isWatched || (sources?.unchecked && origin!.policy.insists)
    const sourcesLeft = Math.min(
      sources ? Math.max(sources.freshUntil - createdAt, 0) : Infinity,
      isLocalOnly ? localLeft : Infinity,
    )
    const ttl = Math.min(wanted, heldOff, sourcesLeft)
    const facts: Facts = {
      createdAt,
      clockSetBack: core.clock.setBack,
      ttl,
      ownTtl: own.ttl !== undefined,
      ttlFunction: own.ttl === undefined ? method.ttlFunction : undefined,
      refreshAfter: own.refreshAfter,
      cost,
      tags,
      isHeldOff: heldOff !== Infinity || isInherited,
    }
    core.sampler?.loaded(method, ttl)
    const arrival = arrivalOf(method, args, value, facts, facts.createdAt, ttl)
    arrival.isWatched = isWatched
    if (shared) Object.assign(arrival, { tags: [...tags!, shared], list: shared })
    arrival.localLife = Math.min(arrival.localLife, localLeft)
    if (method.traits.plansEachCall) keepOverrides(method, arrival, own)
    const encoded =
      ttl > 0 && method.usesRemote && !isWatched ? encode(core, method, value, facts, shared) : undefined
    return { value, entry: { facts, arrival, encoded } }
  } catch (error) {
    method.warnOnce('callback', `a result was not cached, as a callback failed: ${messageOf(error)}${MEND}`)
    core.events.error(error)
    return { value }
  }
}

/** Readies a remote entry for the local tier, where it keeps its age, unless a callback throws. */
export function adoptEntry({ events }: Core, { method, args }: Request, found: Found): Arrival | undefined {
  const { value, encoded, createdAt, ttl } = found
  const { facts } = encoded
  const arrival = events.reporting(() =>
    arrivalOf(method, args, method.results.intake(value), facts, createdAt, ttl),
  )
  if (arrival && facts.ownTtl && method.traits.plansEachCall) keepOverrides(method, arrival, facts)
  return arrival
}

/** The entry's own tags stay beside the group's, as that is how a process without groups invalidates them. */
function withGroupTags(own: string[] = [], read: readonly string[]): string[] {
  return [...own, ...new Set([WHOLE_GROUP, ...own.map(userTag), ...read])]
}

/**
 * For how many more ms `holdOff` lets a value be kept. A load that began soon after an invalidation may have read from
 * a replica that has yet to see the write, so its value is kept only until that time is over.
 */
function timeLeft({ changes, names, remote }: Core, origin: Origin, tags: Dependencies | undefined): number {
  const { request, stamp } = origin
  const startedAt = Math.min(origin.startedAt, request.outermost?.at ?? Infinity)
  const unheardUntil = remote.coordinator?.unheardUntil(stamp) ?? -Infinity
  const latest = Math.max(unheardUntil, changes.timeOf(names.covering(request.address(), tags)))
  const end = latest + request.method.settings.holdOff
  return startedAt < end ? Math.max(Math.floor(end - performance.now()), 0) : Infinity
}

/** The callback gets a copy of the arguments: a later reload must find them as they were. */
function ownTagsOf(
  method: Method,
  value: unknown,
  args: unknown[],
  own: EntryOverrides,
): string[] | undefined {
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
  const { localTtl, localMaxBytes, fallbackMaxBytes, fallback, fallbackTtl, refreshAfter } = method.settings
  const isWeighed = localMaxBytes !== Infinity || (fallback && fallbackMaxBytes !== Infinity)
  const bytes = isWeighed ? method.results.sizeOf(value) + bytesOfDependencies(facts.tags) : 0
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
    list: undefined,
    tags: facts.tags,
    args: method.traits.showsOwnKeys && !(method.hasPlainKeys && isToken(args[0])) ? args : undefined,
    own: undefined,
    isFirst: false,
    isWatched: false,
  }
}

/** Of those that it has from other entries. Its own tags stand in the list twice, once as the group's. */
function bytesOfDependencies(tags: readonly string[] = []): number {
  let count = 0
  for (const tag of tags) count += isNarrow(tag) ? 1 : isGroupTag(tag) ? 0 : -1
  return Math.max(count, 0) * BYTES_PER_DEPENDENCY
}

function encode(
  { remote, events }: Core,
  method: Method,
  value: unknown,
  facts: Facts,
  shared: readonly string[] | undefined,
): Encoded | undefined {
  try {
    return remote.encode(value, facts, shared)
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
  if (cause instanceof TooManyTags) return 'Give it fewer tags, such as one for its whole list.'
  if (cause instanceof RangeError) return 'Return less at a time.'
  return settings.codec ? 'Return what your `codec` can encode.' : 'Return plain data, or give a `codec`.'
}

const SHORTEST_RANDOM_TTL = 0.8
const LONGEST_RANDOM_TTL = 1.1
/** A function that counts down may round to whole seconds. */
const MOST_ROUNDING = 1000

/** The ttl of a new value. Throws if the user's function does. */
function ttlOfNew(method: Method, value: unknown, args: unknown[]): number {
  const ttl = configuredTtl(method, value, args)
  if (!method.settings.randomTtl) return ttl
  return Math.round(ttl * (SHORTEST_RANDOM_TTL + (LONGEST_RANDOM_TTL - SHORTEST_RANDOM_TTL) * Math.random()))
}

/** A remote entry's ttl, cut to what is configured now. Throws if the user's function does. */
export function ttlOfFound(method: Method, value: unknown, args: unknown[], facts: Facts): number {
  if (facts.ownTtl) return facts.ttl
  const configured = configuredTtl(method, value, args)
  const stretch = method.settings.randomTtl ? LONGEST_RANDOM_TTL : 1
  if (method.ttlFunction !== undefined && method.ttlFunction === facts.ttlFunction) {
    // `expiresAt - Date.now()` gives less each time that it is asked, without the ttl having been lowered.
    const age = Date.now() - facts.createdAt
    const rounding = Math.min(MOST_ROUNDING, facts.ttl / 4)
    if ((age + configured) * stretch + rounding >= facts.ttl && (configured > 0 || age >= facts.ttl))
      return facts.ttl
  }
  return Math.min(facts.ttl, configured * stretch)
}

function configuredTtl(method: Method, value: unknown, args: unknown[]): number {
  const { ttl } = method.settings
  if (typeof ttl === 'number') return ttl
  const given = ttl(value, snapshot(method, [...args]))
  // `expiresAt - Date.now()` turns negative for a value that has already expired.
  return typeof given === 'number' && given < 0 ? 0 : time(given, 'result of ttl')
}
