import { cacheProxy } from '../../dist/index.js'
import { request, TTL } from '../shapes.js'
import { ioredis } from './ioredis.js'

const tags = (_, [id]) => [`row:${id}`]
/** What a service with tenants sets. */
const SERVICE = {
  scope: () => request.tenant,
  fallback: true,
  refreshAfter: TTL / 2,
  methods: { get: { tags } },
}

export async function open({
  size,
  load,
  arity = 1,
  redisUrl,
  sharedPath,
  coordinatorUrl,
  strict,
  options,
  throughKeyv,
  isTagged,
  isScoped,
}) {
  class Service {
    async get(id) {
      return load(id)
    }
  }
  const remoteCache = redisUrl
    ? await (throughKeyv ? keyv : ioredis)(redisUrl)
    : sharedPath && (await sharedMemory(sharedPath))
  const tiers = remoteCache ? { localTtl: 0, remoteCache } : { localMax: size }
  // The first call waits for the first contact, since what is cached before it is dropped.
  const fleet = coordinatorUrl && {
    coordinator: await coordinator(redisUrl && !throughKeyv ? remoteCache : coordinatorUrl, strict),
    remoteTimeout: '10s',
  }
  const service = cacheProxy(new Service(), {
    ttl: TTL,
    ...tiers,
    ...fleet,
    ...(isTagged && { methods: { get: { tags } } }),
    ...(isScoped && SERVICE),
    ...options,
  })
  return {
    get: arity === 2 ? (a, b) => service.get(a, b) : (a) => service.get(a),
    flush: () => service.channel.flush(),
    channel: service.channel,
  }
}

export async function keyv(url) {
  const [{ Keyv }, { default: KeyvRedis }] = await Promise.all([import('keyv'), import('@keyv/redis')])
  return new Keyv(new KeyvRedis(url))
}

async function coordinator(url, strict) {
  const { redisCoordinator } = await import('../../dist/redis/index.js')
  return redisCoordinator(url, { strict })
}

async function sharedMemory(path) {
  const { sharedMemoryStore } = await import('../../dist/shared-memory/index.js')
  return sharedMemoryStore({ path, max: 100_000 })
}
