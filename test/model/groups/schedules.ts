// Random graphs of nested calls, and what happens to them.
import fc from 'fast-check'
import { DELIVERIES } from './deliveries.js'

export const IDS = 2
/** Each reads a table of its own, and is tagged in its own way, or not at all. */
export const LEAVES = ['proxy', 'hooked', 'batch', 'function', 'keyValue'] as const
export const TAGGED = ['proxy', 'hooked', 'batch']
export const WAYS = [
  'write',
  'tag',
  'delete',
  'expire',
  'set',
  'refresh',
  'method',
  'subject',
  'group',
] as const

const pick = fc.constantFrom
const small = (most: number) => fc.nat(most)
const id = small(IDS - 1)
const leaf = (kinds: string[], ttls: number[]) => fc.record({ kind: pick(...kinds), ttl: pick(...ttls) })
/** A child is one of the nodes before it, counted backwards. */
const parent = (rows: string[], shift) =>
  fc.record({
    kind: pick('function', 'proxy', 'batch', 'keyValue'),
    children: fc.array(fc.record({ back: small(2), shift }), { minLength: 1, maxLength: 3 }),
    isParallel: fc.boolean(),
    catches: fc.boolean(),
    /** Whether id 1 also calls id 0 of the same cache, whose one slot it holds. */
    isRecursive: fc.boolean(),
    /** Whether it reads the rows itself. It then `'passes'` them down, or `'primes'` or `'refreshes'` the leaves with them. */
    rows: pick(...rows),
  })

const write = { leaf: small(1), id, way: pick(...WAYS) }
/** A write through a cache that was made for it. */
const request = (...fates: string[]) => ({
  ...write,
  way: pick('request'),
  delivery: pick(...Object.keys(DELIVERIES)),
  ending: pick('ends', 'fails', 'isGivenUp'),
  throwsIn: pick('', '', '', 'invalidates', 'invalidatesResult'),
  fate: pick(...fates),
})
const STEPS = {
  call: { back: small(3), id },
  write,
  transaction: { ...write, back: small(3), commits: fc.boolean() },
  deliver: { count: pick(1, 2, 5, 100) },
  run: { ms: pick(1, 60, 110) },
  forget: { back: small(3) },
  restart: {},
  backend: { fails: fc.boolean(), ms: pick(0, 110) },
  store: { fails: pick('', 'delete', 'set', 'get') },
  link: { state: pick('mended', 'news', 'requests', 'cut') },
  request: request('kept', 'kept', 'closed'),
  close: request('closed'),
  drop: request('dropped'),
  /** A refresh whose result `storeIf` refuses. */
  refusal: { ...write, way: pick('refresh') },
  unrelated: {},
  shutdown: {},
}

const SETTINGS = ['memory', 'store', 'fleet', 'strict']
const USUAL = {
  call: 12,
  write: 5,
  transaction: 2,
  deliver: 8,
  run: 2,
  forget: 2,
  restart: 1,
  backend: 2,
  store: 1,
  link: 2,
}

function profile(name: string, weights: object, given: any = {}) {
  const { settings = SETTINGS, rows = [''], backoffs = [0], openings = [[]], most = 30 } = given
  const { kinds = LEAVES, ttls = [1000, 100] } = given
  // With one row, every step meets every other.
  const narrowed = given.hasOneRow ? { id: pick(0), leaf: pick(0) } : {}
  const step = fc.oneof(
    ...Object.entries(weights).map(([kind, weight]) => ({
      weight,
      arbitrary: fc.record({
        do: pick(kind),
        at: small(2),
        isHasty: fc.boolean(),
        ...STEPS[kind],
        ...narrowed,
      }),
    })),
  )
  return fc.record({
    profile: pick(name),
    setting: pick(...settings),
    leaves: fc.array(leaf(kinds, ttls), { minLength: 1, maxLength: given.hasOneRow ? 1 : 2 }),
    parents: fc.array(parent(rows, narrowed.id ?? id), { minLength: 1, maxLength: given.hasOneRow ? 2 : 3 }),
    /** Of the parents. */
    ttl: pick(2 * ttls[0]),
    fallback: fc.boolean(),
    backoff: pick(...backoffs),
    slow: fc.subarray(['backend', 'parents', 'store', 'network']),
    order: small(2 ** 30),
    opening: pick(...openings),
    steps: fc.array(step, { minLength: 1, maxLength: most, size: 'max' }),
  })
}

/** Entries are everywhere. */
const filled = [0, 1].flatMap((id) => [
  { do: 'call', at: 1, back: 0, id },
  { do: 'deliver', at: 0, count: 100 },
])
/** After that, the first process can reach neither the store nor the coordinator. */
const cutOff = [...filled, { do: 'store', at: 0, fails: 'delete' }, { do: 'link', at: 0, state: 'cut' }]
const down = [{ do: 'backend', at: 0, fails: true, ms: 0 }]

/** The first process has read its list, and the row is then written: by itself, or by another that it does not hear. */
const listed = [
  { do: 'call', at: 0, back: 0, id: 0 },
  { do: 'awaitList', at: 0 },
]
/** The list arrives, and another caller asks for the leaf, which 5 names under one parent or two. */
const joined = [
  { do: 'deliver', at: 0, count: 1 },
  { do: 'call', at: 0, back: 5, id: 0 },
]
const outrun = WAYS.flatMap((way) => [
  [...listed, { do: 'write', at: 0, leaf: 0, id: 0, way }],
  [...listed, { do: 'write', at: 0, leaf: 0, id: 0, way }, ...joined],
  [...listed, { do: 'link', at: 0, state: 'news' }, { do: 'write', at: 1, leaf: 0, id: 0, way }],
])

const ROWS = ['passes', 'passes', 'primes', 'refreshes', '']
/** An old entry outlasts the outage and the retries, so only an invalidation can end it. */
const outage = { settings: SETTINGS.slice(1), openings: [cutOff], ttls: [60_000], most: 10 }
/** A write to a row without tags goes through the whole group, which would make up for what one cache has lost. */
const briefOutage = { ...outage, kinds: TAGGED, hasOneRow: true, most: 4 }

// prettier-ignore
const PROFILES = [
  [16, profile('graphs', USUAL)],
  [6, profile('everything', { ...USUAL, request: 3, refusal: 2, unrelated: 1, shutdown: 1 }, { rows: [...ROWS, '', ''], backoffs: [0, 200] })],
  [5, profile('old rows', { call: 8, write: 1, deliver: 10, link: 1 }, { rows: ROWS.filter(Boolean), openings: outrun, hasOneRow: true, most: 12 })],
  [4, profile('rows as arguments', { call: 10, write: 6, transaction: 1, deliver: 6, forget: 1, link: 1, run: 1 }, { rows: ROWS, most: 16 })],
  [5, profile('late writes', { call: 8, request: 5, deliver: 6, link: 1 }, { openings: [[], filled], most: 14 })],
  [3, profile('closing', { call: 2, request: 6, write: 1, deliver: 6, run: 1, shutdown: 2 }, outage)],
  [2, profile('closing at once', { call: 1, close: 5, deliver: 3 }, briefOutage)],
  // Each of these takes a full garbage collection.
  [1, profile('dropping', { call: 1, drop: 5, deliver: 3, run: 1 }, briefOutage)],
  [4, profile('refusals', { call: 8, refusal: 4, write: 1, deliver: 8, backend: 1, forget: 1 }, { openings: [filled], most: 14 })],
  [4, profile('pauses', { call: 12, unrelated: 5, write: 1, deliver: 8, run: 1, backend: 1 }, { openings: [down], backoffs: [200], most: 20 })],
] as const

export const schedules = fc.oneof(...PROFILES.map(([weight, arbitrary]) => ({ weight, arbitrary })))
