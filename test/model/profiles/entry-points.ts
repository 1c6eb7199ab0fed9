// What a caller can vary: its arguments after the call, the ttl by value, batches, and key/value calls.
import { call, deliver, step } from './openings.js'
import { anyOptions, DELAYS, fleetOf, ofKey, one, pick, profile, sometimes, tiers } from './profile.js'

const OBJECTS = ['object', 'keyedObject', 'instance', 'instance']
/** One in three has a coordinator. */
const maybeFleet = (weight: number, name: string, given) =>
  [
    [weight * 2, profile(name, given)],
    [weight, profile(`${name} in a fleet`, { ...given, fleet: fleetOf() })],
  ] as const

const single = {
  methods: ['tagged'],
  stores: tiers(0, 2),
  paces: ['quick', 'quick', 'slow'],
  counts: [1, 2, 4, 12, 99],
}
const ofMany = { tags: 3, method: 1, all: 1, clear: 2 }
const around = { change: 5, backend: 3, release: 4, deliver: 8, run: 4, block: 1, fault: 1, thaw: 1 }
const batch = {
  ...single,
  front: 'batch',
  options: { ...anyOptions, maxBatchSize: sometimes(1, 2) },
  most: 25,
}
const keyValue = { ...single, front: 'keyValue', ids: [0, 0, 1], most: 25 }
const ofKeyValue = {
  call: 10,
  get: 5,
  has: 2,
  getEntry: 3,
  set: 3,
  setMany: 1,
  delete: 2,
  ...ofMany,
  ...around,
}

// prettier-ignore
export const ENTRY_POINTS = [
  ...maybeFleet(4, 'changed arguments', {
    ...single, ids: [0, 0, 1], forms: OBJECTS, most: 20, faults: { fate: pick(...DELAYS), count: pick(1, 2) },
    weights: { call: 18, reuse: 5, abort: 2, delete: 1, set: 1, refresh: 2, tags: 2, clear: 1, ...around, change: 1 },
  }),
  ...maybeFleet(3, 'ttl functions', {
    ...one, stores: tiers(1, 2), paces: ['quick'], loads: ['quick', 'quick', 'held'], most: 16, times: [10, 29, 45, 60, 99],
    options: { ...anyOptions, ttl: pick('byValue', 'untilExpiresAt'), fallbackTtl: pick(150) }, openings: [[], [call, deliver(99), step('clear')]],
    weights: { call: 12, set: 2, expire: 1, refresh: 1, clear: 3, change: 3, backend: 2, release: 2, deliver: 2, run: 4, block: 4 },
  }),
  ...maybeFleet(2, 'batches', { ...batch, weights: { call: 24, ...ofKey, ...ofMany, ...around } }),
  ...maybeFleet(2, 'lists of a batch', {
    ...batch, forms: ['id', 'id', 'object', 'instance'], weights: { call: 6, many: 14, reuse: 1, ...ofKey, ...ofMany, ...around },
  }),
  ...maybeFleet(3, 'keys and values', { ...keyValue, weights: ofKeyValue }),
  ...maybeFleet(2, 'lists of keys', {
    ...keyValue, ids: [0, 1, 2], forms: ['id', 'id', 'object'], weights: { ...ofKeyValue, call: 4, many: 10, getMany: 5, setMany: 3 },
  }),
] as const
