import { availableParallelism } from 'node:os'
import { setTimeout as pause } from 'node:timers/promises'
import { connect, micros, startReceivers, totals } from './fleet-tools.js'

/** In seconds. */
const WARM_UP = 4
const MEASURED = 8

const share = (times, part) => times.sort((a, b) => a - b)[Math.floor(times.length * part)] / 1000

/**
 * Many real coordinators, in one process for each core, take turns to invalidate at a steady rate. Gives the share of
 * a core that Redis takes, and in ms the lag until a member drops the entry and the time until `delete` resolves.
 */
export default async function scale({ redisUrl, coordinators, rate, strict }) {
  const redis = await connect(redisUrl)
  const hosts = [4, 2, 1].find((count) => count <= availableParallelism())
  const [count, firstMeasured] = [(WARM_UP + MEASURED) * rate, WARM_UP * rate]
  const settings = { redisUrl, hosts, members: coordinators / hosts, rate, strict, count, firstMeasured }
  const { children, report } = await startReceivers(hosts, settings, 'fleet-host')
  const start = micros()
  children.forEach((child, host) => child.send({ host, start }))

  await pause(WARM_UP * 1000)
  const [before, from] = [await totals(redis), micros()]
  await pause(MEASURED * 1000)
  const [after, seconds] = [await totals(redis), (micros() - from) / 1e6]
  await pause(4000)
  const results = await report()
  if (results.reduce((sum, { heard }) => sum + heard, 0) !== count * (coordinators - 1))
    throw new Error('not every invalidation reached every member')

  const [lags, waits] = ['lags', 'waits'].map((name) => results.flatMap((result) => result[name]))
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
