// What a schedule is: settings, and a list of steps. A profile says which of them to draw, and how often.
import fc from 'fast-check'
import { IDS, METHODS } from '../settings.js'

export const pick = fc.constantFrom
const record = (fields) => fc.record(fields, { noNullPrototype: true })
export const sometimes = (...values) => pick(undefined, ...values.map(() => undefined), ...values)
export const rarely = pick(false, false, false, true)

const tier = record({
  kind: pick('remoteCache', 'remoteCache', 'noDelete', 'adapter', 'keyv'),
  ttl: pick(undefined, undefined, undefined, 60),
  keepsExpired: fc.boolean(),
})
export const tiers = (minLength, maxLength) => fc.array(tier, { minLength, maxLength })

export const anyOptions = {
  ttl: pick(100, 100, 100, 60_000, 60_000, Infinity, 0, 'byValue', 'untilExpiresAt'),
  localTtl: sometimes(0, 30),
  randomTtl: rarely,
  fallback: fc.boolean(),
  fallbackFirst: rarely,
  remoteFallback: rarely,
  fallbackTtl: pick(150, 60_000),
  fallbackMax: sometimes(1),
  refreshAfter: sometimes(0, 40),
  bgUpdate: rarely,
  softTimeout: sometimes(15),
  queueTimeout: rarely.map((isSet) => (isSet ? 30 : undefined)),
  timeout: pick(80, 300),
  checkPeriod: pick(70, 60_000),
  localMax: sometimes(1, 2),
  concurrency: pick(1, 2, 10, 10),
  results: pick('shared', 'shared', 'frozen', 'cloned'),
}
/** Entries last, and calls go to the stores. */
export const remoteOptions = {
  ...anyOptions,
  ttl: pick(60_000),
  localTtl: pick(undefined, 0, 0),
  bgUpdate: pick(false),
  concurrency: pick(10),
}

export const FAILURES = ['throw', 'refuse', 'emit']
export const DELAYS = ['slow', 'slowReply', 'frozen', 'frozenReply']
export const LATE = ['failThenLand', 'silentThenLand', 'frozen']

function stepsOf({
  methods = METHODS,
  ids = IDS,
  loads = ['quick', 'slow', 'held'],
  faults = {},
  counts = [1, 1, 2, 4, 12],
  times = [1, 10, 19, 21, 21, 45, 99, 100, 260],
  front = 'proxy',
  forms = ['id'],
  links = ['cut', 'cut', 'frozen', 'requests', 'replies', 'news', 'mended', 'mended', 'mended'],
}: any) {
  const key = { method: pick(...methods), id: pick(...ids) }
  const tags = pick(['x'], ['x'], ['y'], ['x', 'y'])
  const rowTags = pick(['x'], ['x'], ['y'], ['x', 'y'], [])
  const store = pick(0, 1)
  const list = { ids: fc.array(key.id, { minLength: 1, maxLength: 3 }) }
  const changes = forms.some((form) => form !== 'id') ? { changeTo: sometimes(...IDS) } : {}
  const own = { ttl: sometimes(0, 50, 200), ownTags: sometimes([], ['y']) }
  const ofCall = { proxy: { signal: rarely }, batch: {}, keyValue: own }[front]
  const ofSet = front === 'keyValue' ? own : { ttl: sometimes(0, 50, 200) }
  return {
    call: { ...key, ...ofCall, ...changes },
    many: { ...list, ...ofCall, ...changes },
    get: { id: key.id },
    getMany: list,
    has: { id: key.id },
    getEntry: { id: key.id },
    reuse: { nth: fc.nat(3), id: pick(...IDS) },
    abort: { nth: fc.nat(3) },
    refresh: { ...key, ...ofCall, ...changes },
    delete: key,
    expire: key,
    set: { ...key, ...ofSet, ...changes },
    setMany: { ...list, ...ofSet },
    tags: { tags },
    write: { id: key.id, rowTags, tags, fails: rarely },
    method: { method: key.method },
    all: {},
    flush: {},
    crowd: {},
    clear: { method: sometimes(...methods) },
    flood: { tags, size: pick(5000, 10_001) },
    change: {
      id: key.id,
      rowTags,
      falsy: pick(false, false, false, false, true),
      life: sometimes(0, 30, 250),
      ...(front !== 'proxy' && { inBatch: sometimes('absent', 'absent', 'rejected') }),
    },
    backend: { pace: pick(...loads), fails: pick(false, false, true) },
    release: { nth: fc.nat(2) },
    deliver: { count: pick(...counts) },
    run: { ms: pick(...times) },
    block: { ms: pick(10, 30, 60, 99, 100, 110, 250) },
    fault: {
      store,
      fate: pick(...FAILURES, ...DELAYS, ...LATE),
      operation: pick('get', 'set', 'delete', 'any'),
      keys: pick('entries', 'markers', 'any'),
      count: pick(1, 1, 2, 8, 10_000),
      ...faults,
    },
    mend: { store },
    thaw: { nth: fc.nat(2) },
    lose: { store, nth: fc.nat(7) },
    corrupt: { store, nth: fc.nat(7), how: pick('garbage', 'cut', 'empty', 'object') },
    link: { state: pick(...links), everywhere: rarely },
    server: { event: pick('flush', 'flush', 'trimLog', 'trimMarks', 'evictLeases') },
  }
}

export function profile(
  name,
  {
    weights,
    stores,
    options = anyOptions,
    paces = ['quick', 'slow'],
    most = 40,
    openings = [[]],
    fleet,
    ...focus
  }: any,
) {
  const steps = stepsOf(focus)
  // A gap is how many microtasks pass before the next step; -1 lets everything settle.
  const gap = pick(-1, -1, -1, -1, -1, -1, -1, -1, 0, 0, 1, 3, 6)
  const anyStep = fc.oneof(
    ...Object.entries<number>(weights).map(([kind, weight]) => ({
      weight,
      arbitrary: record({ do: fc.constant(kind), ...(fleet && { at: fc.nat(2) }), ...steps[kind], gap }),
    })),
  )
  return record({
    profile: fc.constant(name),
    front: fc.constant(focus.front ?? 'proxy'),
    argument: pick(...(focus.forms ?? ['id'])),
    options: record(options),
    stores,
    /** With a coordinator: how many processes there are, and how they reach it. */
    ...(fleet && { fleet }),
    /** Decides in which order the slow things happen. */
    order: fc.nat(2 ** 31 - 2),
    storePace: pick(...paces),
    backendPace: steps.backend.pace,
    /** Whether stuck store operations land only after the cache has recovered and been flushed. */
    landLast: fc.boolean(),
    /** The `ttl` of the cache that is opened at the end, if it is lower. */
    laterTtl: sometimes(30),
    opening: pick(...openings),
    steps: fc.array(anyStep, { maxLength: most, size: 'max' }),
  })
}

export const ofKey = { delete: 2, expire: 2, set: 2, refresh: 2 }
export const ofMany = { tags: 3, write: 1, method: 1, all: 1, clear: 1 }
export const one = { methods: ['tagged'], ids: [0] }

/** A fleet, of which `fields` may narrow any part. */
export const fleetOf = (fields = {}) =>
  record({
    size: pick(2, 2, 3),
    pace: pick('quick', 'slow'),
    maxLag: pick(undefined),
    startsCutOff: pick(false),
    ...fields,
  })
