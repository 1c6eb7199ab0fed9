// Three processes ask for the same nested pages, while a tag that all of them depend on is invalidated again and again.
import { once } from 'node:events'
import { setTimeout as pause } from 'node:timers/promises'
import { cacheFunction, cacheGroup } from '../../../dist/index.js'
import { TTL } from '../../shapes.js'
import { startReceivers } from '../fleet-tools.js'
import { fleetOptions, timed, upTo } from './tools.js'

const PROCESSES = 3
const DEPTH = 4
const LOAD_TIME = 100
const INVALIDATIONS_PER_LOAD = 10
const CALLS = 3

/** Each level reads the one below, and only the innermost asks the backend. */
function nested(wrap, level = DEPTH) {
  const below = level > 1 ? nested(wrap, level - 1) : (id) => pause(LOAD_TIME, id)
  return wrap(async (id) => below(id), level)
}

async function open(redisUrl) {
  const group = cacheGroup({ name: 'bench', ttl: TTL, ...fleetOptions(redisUrl) })
  const levels = []
  const page = nested((load, level) => {
    levels.push(
      cacheFunction(load, { group, subject: `level-${level}`, ...(level === 1 && { tags: () => ['hot'] }) }),
    )
    return levels.at(-1)
  })
  await page(`first-${process.pid}`)
  return { page, innermost: levels[0] }
}

/** The mean time of a call, with `size` callers at once. */
async function meanTime(page, size) {
  const caller = (id) =>
    timed(async () => {
      for (let call = 0; call < CALLS; call++) await page(id)
    })
  return (await Promise.all(upTo(size).map(caller))).reduce((a, b) => a + b) / size / CALLS
}

export default async function nestedWaits({ size, redisUrl, isReader }) {
  const { page, innermost } = await open(redisUrl)
  if (isReader) {
    process.send('ready')
    await once(process, 'message')
    return meanTime(page, size)
  }
  const uncached = await meanTime(
    nested((load) => load),
    size,
  )
  const readers = await startReceivers(PROCESSES, { size, redisUrl, isReader: true }, 'strain/nested-waits')
  setInterval(() => innermost.channel.invalidate({ tags: ['hot'] }), LOAD_TIME / INVALIDATIONS_PER_LOAD)
  return { ratio: Math.max(...(await readers.report())) / uncached }
}
