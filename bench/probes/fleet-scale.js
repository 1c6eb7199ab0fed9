import { setTimeout as pause } from 'node:timers/promises'
import { Redis } from 'ioredis'
import { connect, member, micros, totals } from './fleet-tools.js'

const WARM_UP = 4000
const MEASURED = 8000

const share = (sorted, part) => sorted[Math.floor(sorted.length * part)] / 1000

/**
 * Many real coordinators in one process, which take turns to invalidate at a steady rate. Gives the share of a core
 * that Redis takes, and in ms the lag until a member drops the entry and the time until `delete` resolves.
 */
export default async function scale({ redisUrl, coordinators, rate, strict }) {
  const redis = await connect(redisUrl)
  const client = new Redis(redisUrl, { lazyConnect: true })
  const sentAt = []
  const [lags, waits] = [[], []]
  let [measuredFrom, delivered] = [Infinity, 0]
  const members = []
  for (let place = 0; place < coordinators; place++) {
    // Each hears all invalidations but its own, in their order.
    let next = 0
    const onNews = () => {
      if (next % coordinators === place) next++
      const at = sentAt[next++]
      if (at >= measuredFrom && delivered++ % 7 === 0) lags.push(micros() - at)
    }
    members.push(await member(client, { strict, onNews }))
  }

  let failures = 0
  async function invalidateFor(duration) {
    const [first, started] = [sentAt.length, micros()]
    const pending = []
    while (micros() - started < duration * 1000) {
      while (sentAt.length - first < ((micros() - started) * rate) / 1e6) {
        const at = micros()
        const key = sentAt.push(at) - 1
        const done = (isConfirmed) =>
          isConfirmed ? at >= measuredFrom && waits.push(micros() - at) : failures++
        pending.push(members[key % coordinators].get.delete(key).then(done))
      }
      await pause(1)
    }
    return pending
  }

  await invalidateFor(WARM_UP)
  const before = await totals(redis)
  measuredFrom = micros()
  const pending = await invalidateFor(MEASURED)
  const [after, seconds] = [await totals(redis), (micros() - measuredFrom) / 1e6]
  await Promise.all(pending)
  await pause(1000)
  if (failures > 0) throw new Error(`${failures} invalidations were not confirmed`)
  if (delivered !== pending.length * (coordinators - 1))
    throw new Error('not every invalidation reached every member')
  await Promise.all(members.map(({ close }) => close()))

  for (const times of [lags, waits]) times.sort((a, b) => a - b)
  const perSecond = (name) => (after[name] - before[name]) / seconds
  return {
    core: perSecond('cpu') / 1e6,
    requests: perSecond('requests'),
    lag: share(lags, 0.5),
    lagTail: share(lags, 0.99),
    wait: share(waits, 0.5),
    waitTail: share(waits, 0.99),
  }
}
