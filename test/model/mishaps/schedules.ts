// Calls and invalidations, among which any of the user's code may throw or answer with something hostile.
import fc from 'fast-check'
import { THROWN, VALUES } from './hostile.js'

export const IDS = [0, 1]
// prettier-ignore
const SITES = [
  'load', 'load', 'load', 'result', 'result', 'result', 'argument', 'key', 'scope', 'tags', 'ttl', 'storeIf', 'fallbackIf', 'sizeOf',
  'invalidates', 'invalidatesResult', 'background', 'waitUntil', 'observer', 'listener', 'encode', 'decode',
  'store.get', 'store.set', 'store.delete',
]

const pick = fc.constantFrom
const id = pick(...IDS)
const mishap = {
  site: pick(...SITES),
  how: pick('throws', 'throws', 'rejects', 'returns'),
  thrown: pick(...Object.keys(THROWN)),
  value: pick(...Object.keys(VALUES)),
  /** How many visits to the site go well first. */
  after: pick(0, 0, 0, 1, 2),
  count: pick(1, 2, 1000),
}

const step = (weight: number, name: string, parts: object = {}) => ({
  weight,
  arbitrary: fc.record({ do: pick(name), isHasty: fc.boolean(), ...parts }),
})
const steps = fc.oneof(
  step(12, 'call', { id, isNested: fc.boolean() }),
  step(2, 'overflow', { id, member: pick('call', 'call', 'refresh'), after: fc.nat(8) }),
  step(5, 'mishap', mishap),
  ...['refresh', 'set', 'delete', 'expire', 'write'].map((name) => step(1, name, { id })),
  step(1, 'invalidate'),
  step(1, 'clear'),
  step(6, 'deliver', { count: pick(1, 2, 100) }),
  step(3, 'run', { ms: pick(1, 60, 110) }),
)

export const schedules = fc.record({
  front: pick('function', 'proxy', 'batch', 'keyValue'),
  setting: pick('memory', 'store', 'fleet'),
  isGrouped: fc.boolean(),
  isSlow: fc.boolean(),
  /** The callbacks that a cache does well without, and takes other paths for. */
  callbacks: fc.subarray(['key', 'scope', 'sizeOf', 'background', 'waitUntil', 'codec']),
  options: fc.record(
    {
      fallback: fc.boolean(),
      fallbackFirst: fc.boolean(),
      refreshAfter: pick(40),
      backoff: pick(30),
      audit: pick(1),
      results: pick('frozen', 'cloned'),
    },
    { requiredKeys: [] },
  ),
  /** How deep a cached function calls itself at the start. Uncached, it would just fit on the stack. */
  depth: fc.nat(99).map((draw) => (draw === 99 ? 1500 : 0)),
  order: fc.nat(2 ** 30),
  opening: fc.array(step(1, 'mishap', mishap).arbitrary, { maxLength: 2 }),
  steps: fc.array(steps, { minLength: 1, maxLength: 25, size: 'max' }),
})
