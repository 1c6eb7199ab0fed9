import { once } from 'node:events'
import { member, micros } from './fleet-tools.js'

/** When each of `count` deletes took its entry from this process. */
export default async function receiver({ redisUrl, count, strict }) {
  const times = []
  const { get, close } = await member(redisUrl, { strict, onNews: () => times.push(micros()) })
  for (let key = 0; key < count; key++) await get(key)
  process.send('ready')
  await once(process, 'message')
  for (let key = 0; key < count; key++) if (get.peek(key)) throw new Error(`entry ${key} was not dropped`)
  if (times.length !== count) throw new Error(`expected ${count} invalidations, saw ${times.length}`)
  await close()
  return times
}
