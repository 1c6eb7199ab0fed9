import { setTimeout as pause } from 'node:timers/promises'
import { member, micros, startReceivers } from './fleet-tools.js'
import { median } from './tools.js'

const WARM_UP = 3000
const MEASURED = 300
/** Long enough for all processes to be idle again. */
const GAP = 5

/** Microseconds from calling `delete` in a strict fleet until it resolves. */
export default async function strict({ redisUrl, processes }) {
  const count = WARM_UP + MEASURED
  const receivers = await startReceivers(processes, { redisUrl, count, strict: true })
  const { get, close } = await member(redisUrl, { strict: true })
  const times = []
  for (let key = 0; key < count; key++) {
    if (key >= WARM_UP) await pause(GAP)
    const started = micros()
    if (!(await get.delete(key))) throw new Error('an invalidation was not confirmed')
    times.push([started, micros()])
  }
  const arrivals = await receivers.report()
  await close()
  if (arrivals.some((own) => own.some((at, key) => at > times[key][1])))
    throw new Error('an invalidation was confirmed before it had arrived')
  return { confirmed: median(times.slice(WARM_UP).map(([started, ended]) => ended - started)) }
}
