import { createCache } from '../../dist/index.js'
import { TTL } from '../shapes.js'

export function open({ size, load, hasOptions }) {
  const cache = createCache({ ttl: TTL, localMax: size })
  if (!hasOptions) return { get: (key) => cache.getOrLoad(key, load) }
  return { get: (key) => cache.getOrLoad(key, load, { ttl: '1h', tags: ['products'] }) }
}
