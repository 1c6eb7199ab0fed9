import { TTL } from '../shapes.js'

/** The local set-up of glasscache.js, on the build whose main module is at the URL `entryPoint`. */
export async function open({ entryPoint, size, load, arity = 1 }) {
  const { cacheProxy } = await import(entryPoint)
  class Service {
    async get(id) {
      return load(id)
    }
  }
  const service = cacheProxy(new Service(), { ttl: TTL, localMax: size })
  return { get: arity === 2 ? (a, b) => service.get(a, b) : (a) => service.get(a) }
}
