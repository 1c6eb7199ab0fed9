import { row } from '../shapes.js'
import { openCache } from './tools.js'

const WRITTEN_AT_ONCE = 100

/** Stores the keys in Redis, and then asks for all of them in one tick, with no local tier in front. */
export default async function burst({ keys: count, redisUrl }) {
  const settings = { shape: 'string', answer: row, redisUrl }
  const keys = Array.from({ length: count }, (_, i) => `${process.pid}-${i}`)
  // A write that timed out would count against the reader.
  const writer = await openCache('glasscache', { ...settings, options: { remoteTimeout: '1m' } })
  for (let i = 0; i < count; i += WRITTEN_AT_ONCE) {
    await Promise.all(keys.slice(i, i + WRITTEN_AT_ONCE).map((key) => writer.get(key)))
    await writer.flush()
  }

  const reader = await openCache('glasscache', settings)
  // Connects. The burst is to meet a cache in service.
  await reader.get(keys[0])
  reader.backend.loads = 0
  const started = performance.now()
  const rows = await Promise.all(keys.map((key) => reader.get(key)))
  const time = performance.now() - started
  if (rows.some(({ id }, i) => id !== keys[i])) throw new Error("a key got another key's row")
  return { loads: reader.backend.loads, time }
}
