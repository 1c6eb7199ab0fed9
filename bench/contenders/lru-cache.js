import { LRUCache } from 'lru-cache'
import { request, TTL } from '../shapes.js'

export function open({ size, load, keyOf, isScoped, ttlResolution }) {
  const cache = new LRUCache({ max: size, ttl: TTL, ttlResolution, fetchMethod: async (key) => load(key) })
  if (isScoped) return { get: (id) => cache.fetch(`${request.tenant}:${id}`) }
  return { get: (a, b) => cache.fetch(keyOf(a, b)) }
}
