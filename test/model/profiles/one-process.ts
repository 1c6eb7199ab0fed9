// One process that calls a proxy, with or without remote tiers.
import {
  call,
  collapsed,
  deliver,
  doubted,
  joined,
  reading,
  setting,
  stale,
  step,
  stored,
  stuck,
  superseded,
  undeletable,
} from './openings.js'
import {
  anyOptions,
  DELAYS,
  FAILURES,
  LATE,
  ofKey,
  ofMany,
  one,
  pick,
  profile,
  remoteOptions,
  tiers,
} from './profile.js'

// prettier-ignore
export const ONE_PROCESS = [
  [15, profile('everything', {
    stores: tiers(0, 2), most: 70,
    weights: { call: 24, abort: 2, ...ofKey, ...ofMany, change: 2, backend: 3, release: 4, deliver: 14, run: 6,
      block: 2, fault: 5, mend: 1, thaw: 2, lose: 1, corrupt: 1, flush: 1 },
  })],
  [10, profile('flights', {
    ...one, stores: tiers(0, 0),
    weights: { call: 16, abort: 2, ...ofKey, ...ofMany, change: 1, backend: 4, release: 6, deliver: 4, run: 3, block: 1 },
  })],
  [10, profile('ages', {
    ids: [0], stores: tiers(0, 2), paces: ['quick'], loads: ['quick', 'quick', 'held'],
    options: { ...anyOptions, ttl: pick(100), fallbackTtl: pick(150) }, most: 30,
    weights: { call: 14, expire: 1, set: 1, clear: 2, backend: 3, release: 1, run: 3, block: 5, lose: 1 },
  })],
  [10, profile('reads', {
    ...one, stores: tiers(1, 2), options: remoteOptions, loads: ['quick', 'quick', 'slow'],
    faults: { fate: pick(...DELAYS), count: pick(1, 2, 8) },
    weights: { call: 16, delete: 1, expire: 1, set: 1, ...ofMany, change: 1, deliver: 12, run: 3, fault: 5, thaw: 4, lose: 2 },
  })],
  [15, profile('overtaken reads', {
    ...one, stores: tiers(1, 2), openings: [stored, reading, joined], paces: ['slow', 'slowReply', 'slowReply'], loads: ['quick'], most: 12,
    options: { ...remoteOptions, localTtl: pick(undefined) }, counts: [1, 1, 3, 4], times: [10, 19],
    weights: { call: 9, deliver: 9, tags: 5, delete: 1, set: 1, all: 1, clear: 1, run: 4 },
  })],
  [10, profile('stale reads', {
    ...one, stores: tiers(1, 2), paces: ['slowReply'], loads: ['quick'], most: 12, counts: [2, 3, 3, 4],
    openings: [stale, [...stale, call, deliver(3)]],
    options: { ...remoteOptions, ttl: pick(10), fallback: pick(true), remoteFallback: pick(true), fallbackTtl: pick(60_000) },
    weights: { call: 9, deliver: 9, delete: 1, expire: 1, tags: 4, all: 1, clear: 1, backend: 1 },
  })],
  [20, profile('writes', {
    ...one, stores: tiers(1, 2), options: remoteOptions, paces: ['quick', 'slowReply', 'slow'], loads: ['quick'], most: 14,
    openings: [[], [], stuck, doubted],
    faults: { fate: pick(...LATE, 'slow'), operation: pick('set', 'set', 'any'), keys: pick('entries', 'entries', 'any'), count: pick(1, 1, 2) },
    weights: { call: 6, delete: 3, set: 5, refresh: 2, tags: 1, method: 1, deliver: 3, run: 3, fault: 6, thaw: 3 },
  })],
  [10, profile('overlapping invalidations', {
    ...one, stores: tiers(1, 1), options: remoteOptions, paces: ['quick', 'slowReply', 'slowReply'], loads: ['quick'], most: 12,
    openings: [stored, undeletable, setting, superseded], counts: [1, 4, 12],
    faults: { fate: pick('frozen', 'throw', 'slow'), operation: pick('delete'), keys: pick('any'), count: pick(1, 2, 8) },
    weights: { call: 6, delete: 4, set: 4, refresh: 1, tags: 2, method: 1, all: 1, deliver: 5, fault: 4, thaw: 1 },
  })],
  [15, profile('outages', {
    ids: [0], stores: tiers(1, 2), options: remoteOptions, paces: ['quick'], loads: ['quick'], most: 25,
    faults: { fate: pick(...FAILURES, 'frozen'), operation: pick('delete', 'delete', 'set', 'any'), count: pick(1, 2, 10_000) },
    weights: { call: 14, ...ofKey, ...ofMany, change: 1, run: 2, fault: 6, mend: 2, thaw: 2, corrupt: 1, flush: 1 },
  })],
  [2, profile('crowds', {
    ...one, stores: tiers(0, 0), loads: ['quick'], most: 8, openings: [[step('crowd'), call]],
    options: { ...remoteOptions, localTtl: pick(undefined), localMax: pick(undefined), fallbackMax: pick(undefined) },
    weights: { call: 4, tags: 4, method: 1, all: 1, expire: 1, backend: 2 },
  })],
  [1, profile('floods', {
    ...one, stores: tiers(0, 0), options: { ...remoteOptions, localTtl: pick(undefined) }, loads: ['held'], most: 2, openings: [[call]],
    weights: { call: 1, flood: 4 },
  })],
  [1, profile('full retry queues', {
    ...one, stores: tiers(1, 1), options: remoteOptions, paces: ['slowReply'], loads: ['quick'], most: 5, counts: [3, 4],
    openings: [undeletable, collapsed],
    weights: { call: 3, flood: 1, deliver: 2 },
  })],
] as const
