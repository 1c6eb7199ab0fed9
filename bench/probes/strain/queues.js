// Work that queues up for Redis.
import { setTimeout as pause } from 'node:timers/promises'
import { cacheBatch, cacheFunction, cacheProxy } from '../../../dist/index.js'
import { TTL } from '../../shapes.js'
import { longestTurn } from '../tools.js'
import { fleetOptions, linkTo, tags, timed, upTo } from './tools.js'

const FLOOD_TIME = 8000

/** Invalidates rows and closes at once. An invalidation is lost if a peer then still serves its row. */
async function closeAfterInvalidations(size, redisUrl, { outage }) {
  let version = 'old'
  const open = (url, options) =>
    cacheFunction(async () => version, { subject: 'rows', ttl: TTL, tags, ...fleetOptions(url), ...options })
  const link = await linkTo(redisUrl)
  const [writer, peer] = [open(link.url), open(redisUrl, { remoteTimeout: '10s' })]
  async function oldRows() {
    const values = []
    for (let first = 0; first < size; first += 100) {
      values.push(...(await Promise.all(upTo(Math.min(100, size - first)).map((i) => peer(first + i)))))
      await peer.channel.flush()
    }
    return values.filter((each) => each === 'old').length
  }
  await writer('first')
  await pause(500)
  await oldRows()
  version = 'new'
  if ((await oldRows()) !== size) throw new Error('the rows were not stored')

  if (outage) link.cut()
  for (const id of upTo(size)) void writer.channel.invalidate({ tags: [`row:${id}`] })
  if (outage) setTimeout(link.mend, outage)
  const time = await timed(() => writer.channel.close(outage && { timeout: '5s' }))
  // The writer's process would end here. The peer gets time to hear of all that Redis has taken.
  link.cut()
  await pause(1000)
  return { time, lost: await oldRows() }
}

const SHAPES = {
  async farClaims({ size, redisUrl }) {
    const { url } = await linkTo(redisUrl, 20)
    async function coldKeys(subject, options) {
      const rows = cacheProxy({ get: (id) => pause(5, id) }, { subject, ttl: TTL, ...options })
      await rows.get('first')
      await pause(500)
      const time = await timed(() => Promise.all(upTo(size).map((id) => rows.get(id))))
      await rows.channel.flush()
      return time
    }
    const fleet = fleetOptions(url)
    await coldKeys('warm-up', { remoteCache: fleet.remoteCache })
    const without = await coldKeys('alone', { remoteCache: fleet.remoteCache })
    return { without, added: (await coldKeys('fleet', fleet)) - without }
  },

  async hotTag({ size: perSecond, redisUrl }) {
    const { url } = await linkTo(redisUrl, 50)
    // An invalidation then resolves when Redis has taken it, and not at a deadline.
    const get = cacheFunction(async (id) => id, {
      subject: 'rows',
      ttl: TTL,
      tags,
      ...fleetOptions(url),
      remoteTimeout: '1m',
    })
    await get(1)
    let [made, settled] = [0, 0]
    for (const start = performance.now(); made < (perSecond * FLOOD_TIME) / 1000; await pause(1)) {
      const due = (Math.min(FLOOD_TIME, performance.now() - start) * perSecond) / 1000
      for (; made < due; made++) void get.channel.invalidate({ tags: ['row:0'] }).then(() => settled++)
    }
    const waiting = made - settled
    const time = await timed(async () => {
      if (!(await get.delete(1))) throw new Error('the delete was not confirmed')
    })
    return { waiting, time }
  },

  closeQueue: ({ size, redisUrl }) => closeAfterInvalidations(size, redisUrl, {}),

  closeOutage: ({ size, redisUrl }) => closeAfterInvalidations(size, redisUrl, { outage: 300 }),

  /** The batch's writes to Redis are still queued when the tags come. */
  async tagsAfterMany({ size, redisUrl }) {
    const { remoteCache } = fleetOptions(redisUrl)
    const rows = cacheBatch(async (ids) => new Map(ids.map((id) => [id, { id }])), {
      subject: 'rows',
      ttl: TTL,
      tags,
      remoteCache,
    })
    await rows('first')
    await rows.many(upTo(size))
    let isDone = false
    const invalidate = () =>
      rows.channel.invalidate({ tags: upTo(size / 5).map((id) => `row:${id}`) }).then(() => (isDone = true))
    return { stall: await longestTurn(invalidate, () => isDone) }
  },
}

export default ({ shape, ...settings }) => SHAPES[shape](settings)
