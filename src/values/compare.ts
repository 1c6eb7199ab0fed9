import { bytesOf, kindOf, type Kind } from './kinds.js'

/**
 * Whether `original` is still as it was when `deepCopy` made `copy`. Unlike `util.isDeepStrictEqual`, it
 * takes linear time where objects are shared, needs no stack, and minds the order of properties.
 */
export function isUnchanged(original: unknown, copy: unknown): boolean {
  const pairs = new Map<object, object>()
  const pair = (a: unknown, b: unknown): boolean => {
    if (Object.is(a, b)) return true
    if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false
    if (!pairs.has(a)) pairs.set(a, b)
    return pairs.get(a) === b
  }
  if (!pair(original, copy)) return false
  // A Map's iterator also visits what is added on the way.
  for (const [a, b] of pairs) {
    const [kind, other] = [kindOf(a), kindOf(b)]
    if (kind.type !== other.type || kind.className !== other.className) return false
    const isBinary = kind.type === 'view' || kind.type === 'arrayBuffer'
    if (isBinary && !bytesOf(a as ArrayBuffer).equals(bytesOf(b as ArrayBuffer))) return false
    const [before, now] = [contentOf(b, kind), contentOf(a, kind)]
    if (now.length !== before.length || !now.every((item, index) => pair(item, before[index]))) return false
  }
  return true
}

function contentOf(value: object, { type }: Kind): unknown[] {
  if (type === 'view') return []
  if (type === 'url' || type === 'params') return [String(value)]
  const content = Reflect.ownKeys(value).flatMap((name) => [name, Reflect.get(value, name) as unknown])
  if (type === 'date') return [(value as Date).getTime(), ...content]
  if (type === 'map' || type === 'set') return [...(value as Set<unknown>).entries(), content].flat()
  return type === 'regexp' ? [String(value), ...content] : content
}
