import sinon from 'sinon'
import { openCache, shuffled } from './tools.js'

/** Milliseconds between two calls, and until the backend fails, on a fake clock. */
const PACE = 10
const LATENCY = 5

/** The percentage of calls that reach a dead backend, when every key has an expired entry to fall back on. */
export default async function dead({ keys, calls, backoff }) {
  const clock = sinon.useFakeTimers({ now: Date.now(), toFake: ['Date', 'setTimeout', 'clearTimeout'] })
  let isDead = false
  const fail = () => new Promise((_, reject) => setTimeout(reject, LATENCY, new Error('refused')))
  const { get, backend } = await openCache('glasscache', {
    size: keys,
    answer: (id) => (isDead ? fail() : id),
    options: { ttl: 1000, fallback: true, backoff },
  })
  const ids = shuffled(keys)
  for (const id of ids) await get(id)
  await clock.tickAsync(2000)

  isDead = true
  backend.loads = 0
  for (let i = 0; i < calls; i++) {
    const id = ids[i % keys]
    const [value] = await Promise.all([get(id), clock.tickAsync(PACE)])
    if (value !== id) throw new Error(`key ${id} got ${value} for its fallback`)
  }
  return (100 * backend.loads) / calls
}
