import { expectLoads, openCache, timeBatches } from './tools.js'

const SIZE = 10_000

/** Nanoseconds for a miss on a full cache, with a backend that answers at once. */
export default async function miss({ cache: name, ...settings }) {
  const cache = await openCache(name, { size: SIZE, ...settings })
  const { get } = cache
  let next = 0
  const batch = async () => {
    for (let i = 0; i < SIZE; i++) await get(next++)
  }
  await batch()
  const time = await timeBatches(batch, SIZE, { warmUp: 400, measure: 600 })
  expectLoads(cache, next)
  return time
}
