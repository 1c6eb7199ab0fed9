import { setTimeout as pause } from 'node:timers/promises'
import { datedRows, row } from '../shapes.js'
import { expectLoads, openCache, timeBatches } from './tools.js'

export const KEYS = 2000

/** Nanoseconds of wall time for each hit in a remote tier, with no local tier in front. */
export default async function remote({ cache: name, callers, hasDates, ...settings }) {
  const cache = await openCache(name, {
    shape: 'string',
    answer: hasDates ? datedRows : row,
    callers,
    ...settings,
  })
  const { get } = cache
  // Keys of this process alone, so that every round loads each of them once.
  const keys = Array.from({ length: KEYS }, (_, i) => `${process.pid}-${i}`)
  for (const key of keys) await get(key)
  await (cache.flush?.() ?? pause(100))
  // With no invalidation after an entry's load, a coordinator would have nothing to check.
  if (settings.coordinatorUrl) await cache.channel.invalidate({ tags: ['another'] })

  const caller = async (_, first) => {
    for (let i = first; i < KEYS; i += callers) await get(keys[i])
  }
  const batch = () => Promise.all(Array.from({ length: callers }, caller))
  const time = await timeBatches(batch, KEYS, { warmUp: 1000, measure: 1000 })
  expectLoads(cache, KEYS)
  return time
}
