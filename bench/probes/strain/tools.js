import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { Redis } from 'ioredis'
import { redisCoordinator } from '../../../dist/redis/index.js'
import { bytesInUse } from '../tools.js'

export const upTo = (count) => Array.from({ length: count }, (_, i) => i)
export const tags = (_, [id]) => [`row:${id}`]

/** The options of one process of a fleet. */
export function fleetOptions(url) {
  const remoteCache = new Redis(url).on('error', () => {})
  return { remoteCache, coordinator: redisCoordinator(remoteCache) }
}

export async function timed(work) {
  const started = performance.now()
  await work()
  return performance.now() - started
}

/** The megabytes that `work` leaves in use. It returns what holds them. */
export async function megabytesKept(work) {
  const before = await bytesInUse()
  globalThis.kept = await work()
  return ((await bytesInUse()) - before) / 1e6
}

/** A way to Redis on which a round trip takes `delay` ms longer, and which can be cut. */
export async function linkTo(url, delay = 0) {
  const { hostname: host, port } = new URL(url)
  const sockets = new Set()
  let isCut = false
  const later = (work) => (delay ? setTimeout(work, delay) : work())
  const server = createServer({ noDelay: true }, (client) => {
    if (isCut) return client.destroy()
    const redis = connect({ host, port, noDelay: true })
    sockets.add(client)
    client.on('data', (bytes) => redis.write(bytes)).on('close', () => redis.end())
    redis.on('data', (bytes) => later(() => client.write(bytes))).on('close', () => later(() => client.end()))
    for (const socket of [client, redis]) socket.on('error', () => {})
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    url: `redis://127.0.0.1:${server.address().port}`,
    cut() {
      isCut = true
      for (const socket of sockets) socket.destroy()
    },
    mend: () => (isCut = false),
  }
}
