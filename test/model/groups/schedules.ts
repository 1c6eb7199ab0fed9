// Random graphs of nested calls, and what happens to them.
import fc from 'fast-check'

export const IDS = 2
/** Each reads a table of its own, and is tagged in its own way, or not at all. */
export const LEAVES = ['proxy', 'hooked', 'batch', 'function', 'keyValue'] as const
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

const small = (most: number) => fc.nat(most)
const id = small(IDS - 1)
const leaf = fc.record({ kind: fc.constantFrom(...LEAVES), ttl: fc.constantFrom(1000, 100) })
/** A child is one of the nodes before it, counted backwards. */
const parent = fc.record({
  kind: fc.constantFrom('function', 'proxy', 'batch', 'keyValue'),
  children: fc.array(fc.record({ back: small(2), shift: id }), { minLength: 1, maxLength: 3 }),
  isParallel: fc.boolean(),
  catches: fc.boolean(),
  /** Whether id 1 also calls id 0 of the same cache, whose one slot it holds. */
  isRecursive: fc.boolean(),
})

const step = (name: string, parts: object = {}) =>
  fc.record({ do: fc.constant(name), at: small(2), isHasty: fc.boolean(), ...parts })
const write = { leaf: small(1), id, way: fc.constantFrom(...WAYS) }
const steps = fc.oneof(
  { weight: 12, arbitrary: step('call', { back: small(3), id }) },
  { weight: 5, arbitrary: step('write', write) },
  { weight: 2, arbitrary: step('transaction', { ...write, back: small(3), commits: fc.boolean() }) },
  { weight: 8, arbitrary: step('deliver', { count: fc.constantFrom(1, 2, 5, 100) }) },
  { weight: 2, arbitrary: step('run', { ms: fc.constantFrom(1, 60, 110) }) },
  { weight: 2, arbitrary: step('forget', { back: small(3) }) },
  step('restart'),
  { weight: 2, arbitrary: step('backend', { fails: fc.boolean(), ms: fc.constantFrom(0, 110) }) },
  step('store', { fails: fc.constantFrom('', 'delete', 'set', 'get') }),
  { weight: 2, arbitrary: step('link', { state: fc.constantFrom('mended', 'news', 'requests', 'cut') }) },
)

export const schedules = fc.record({
  setting: fc.constantFrom('memory', 'store', 'fleet', 'strict'),
  leaves: fc.array(leaf, { minLength: 1, maxLength: 2 }),
  parents: fc.array(parent, { minLength: 1, maxLength: 3 }),
  fallback: fc.boolean(),
  slow: fc.subarray(['backend', 'parents', 'store', 'network']),
  order: small(2 ** 30),
  steps: fc.array(steps, { minLength: 1, maxLength: 30, size: 'max' }),
})
