// Two or three processes that share a coordinator, all of them calling and invalidating.
import { call, deliver, fault, step, stuck } from './openings.js'
import {
  anyOptions,
  fleetOf,
  LATE,
  ofKey,
  ofMany,
  one,
  pick,
  profile,
  rarely,
  remoteOptions,
  sometimes,
  tiers,
} from './profile.js'

const second = { ...call, at: 1 }
/** Two processes hold the entry. */
const copied = [call, deliver(99), second, deliver(99)]
/** The second hears of no invalidation, but can still ask. */
const deaf = [step('link', { at: 1, state: 'news' }), call, deliver(99)]
/** One process loads, and another waits for it. */
const awaited = [step('backend', { pace: 'held', fails: false }), call, deliver(99), second, deliver(99)]
/** One process has loaded, and its write is stuck in the store. */
const writing = [fault('frozen', 'set', 'entries', 1), call, deliver(99)]
/** The coordinator is back, but has not yet been sent the invalidation that it missed. */
const unsent = [
  call,
  step('link', { state: 'cut' }),
  step('tags', { tags: ['x'] }),
  step('link', { state: 'mended' }),
]

/** The second hears of nothing more: with a copy, with a load under way, or with a copy that the server has forgotten. */
const fallsBehind = step('link', { at: 1, state: 'news' })
const deafWithCopy = [...copied, fallsBehind]
const deafWhileLoading = [
  step('backend', { pace: 'held', fails: false }),
  second,
  deliver(99),
  fallsBehind,
  step('delete', { method: 'tagged', id: 0 }),
  step('run', { ms: 101 }),
]
const forgotten = [
  ...deafWithCopy,
  step('server', { event: 'flush' }),
  step('delete', { method: 'tagged', id: 0 }),
  deliver(99),
]
/** A read has begun before the retry of a tag's invalidation, which has been confirmed since. Its notice is held up. */
const retriedDuringRead = [
  call,
  deliver(99),
  step('link', { state: 'cut' }),
  step('tags', { tags: ['x'] }),
  step('link', { state: 'mended' }),
  deliver(99),
  step('link', { state: 'news' }),
  fault('frozenReply', 'get', 'entries', 1),
  call,
  step('flush'),
  deliver(99),
  step('thaw', { nth: 0 }),
]

// prettier-ignore
export const FLEET = [
  [12, profile('a fleet', {
    ids: [0, 1], stores: tiers(0, 2), most: 50, fleet: fleetOf({ maxLag: sometimes(100), startsCutOff: rarely }),
    faults: { keys: pick('any') },
    weights: { call: 24, abort: 1, ...ofKey, ...ofMany, change: 2, backend: 3, release: 4, deliver: 16, run: 5,
      block: 1, fault: 3, mend: 1, thaw: 2, lose: 1, corrupt: 1, flush: 1, link: 5, server: 2 },
  })],
  [12, profile('notices', {
    ...one, stores: tiers(1, 2), fleet: fleetOf(), openings: [[], copied, deaf, deaf], loads: ['quick', 'quick', 'slow', 'held'], most: 16,
    options: { ...remoteOptions, localTtl: pick(undefined, undefined, 0) }, counts: [1, 2, 4, 12, 99], links: ['news', 'replies', 'requests', 'mended'],
    weights: { call: 14, ...ofKey, ...ofMany, backend: 1, release: 2, deliver: 12, link: 2 },
  })],
  [10, profile('leases', {
    ...one, stores: tiers(1, 2), fleet: fleetOf(), openings: [[], awaited], paces: ['quick', 'quick', 'slow'], loads: ['held', 'held', 'slow'], most: 16,
    options: { ...anyOptions, ttl: pick(100, 60_000, 'byValue') }, counts: [1, 4, 12, 99], times: [10, 21, 45, 99],
    weights: { call: 16, abort: 1, delete: 1, tags: 1, refresh: 1, change: 1, backend: 3, release: 6, deliver: 10, run: 4, block: 1, link: 1 },
  })],
  [8, profile('late writes in a fleet', {
    ...one, stores: tiers(1, 2), fleet: fleetOf({ pace: pick('quick', 'quick', 'slow') }), options: remoteOptions, most: 12,
    openings: [[], stuck, writing, awaited], paces: ['quick', 'quick', 'slow'], loads: ['quick'], counts: [1, 4, 99], times: [10, 21],
    faults: { fate: pick(...LATE, 'slow', 'throw'), operation: pick('set', 'set', 'any'), keys: pick('any'), count: pick(1, 1, 2) },
    weights: { call: 8, delete: 2, set: 4, refresh: 5, tags: 1, backend: 1, release: 2, deliver: 4, run: 3, fault: 4, thaw: 4 },
  })],
  [8, profile('outages of the coordinator', {
    ...one, stores: tiers(0, 1), fleet: fleetOf({ pace: pick('quick'), maxLag: sometimes(100), startsCutOff: rarely }), most: 20,
    options: { ...remoteOptions, localTtl: pick(undefined, undefined, 0) }, openings: [[], copied, copied, unsent, retriedDuringRead], paces: ['quick'], loads: ['quick', 'quick', 'held'],
    weights: { call: 14, ...ofKey, tags: 2, write: 1, all: 1, backend: 2, release: 1, run: 4, block: 1, link: 8, server: 4 },
  })],
  [12, profile('a strict fleet', {
    ids: [0, 1], stores: tiers(0, 2), most: 40, fleet: fleetOf({ strict: pick(true), startsCutOff: rarely }),
    faults: { keys: pick('any') },
    weights: { call: 24, abort: 1, ...ofKey, ...ofMany, change: 2, backend: 3, release: 4, deliver: 16, run: 8,
      block: 1, fault: 2, mend: 1, thaw: 2, flush: 1, link: 6, server: 2 },
  })],
  [12, profile('members that fall behind', {
    ...one, stores: tiers(0, 1), fleet: fleetOf({ strict: pick(true), pace: pick('quick', 'quick', 'slow') }), most: 14, options: remoteOptions,
    openings: [copied, deafWithCopy, deafWithCopy, deafWhileLoading, forgotten], paces: ['quick'], loads: ['quick', 'held'], counts: [1, 4, 99], times: [10, 45, 99, 101],
    weights: { call: 12, ...ofKey, tags: 3, all: 1, backend: 1, release: 3, deliver: 4, run: 8, link: 2, server: 2 },
  })],
] as const
