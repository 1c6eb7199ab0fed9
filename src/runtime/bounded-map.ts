import { LRUCache } from 'lru-cache'

export type BoundedMap<Name extends string | number, Value extends object> = LRUCache<Name, Value>

/** Forgets what was least recently used. Unlike `max`, a bound by size allocates nothing ahead. */
export function boundedMap<Name extends string | number, Value extends object>(
  most: number,
): BoundedMap<Name, Value> {
  return new LRUCache({ maxSize: most, sizeCalculation: () => 1 })
}
