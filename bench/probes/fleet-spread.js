import { setTimeout as pause } from 'node:timers/promises'
import { connect, member, micros, startReceivers } from './fleet-tools.js'
import { median } from './tools.js'

const WARM_UP = 3000
const MEASURED = 300
/** Long enough for all processes to be idle again. */
const GAP = 5

/** Microseconds from calling `delete` until other processes have dropped the entry, and for a `PING`. */
export default async function spread({ redisUrl, processes }) {
  const count = WARM_UP + MEASURED
  const receivers = await startReceivers(processes, { redisUrl, count })
  const { get } = await member(redisUrl)
  const redis = await connect(redisUrl)
  const ping = async () => {
    const started = micros()
    await redis.ping()
    return micros() - started
  }

  for (let key = 0; key < WARM_UP; key++) await get.delete(key).then(ping)
  const [sent, idle, busy] = [[], [], []]
  for (let key = WARM_UP; key < count; key++) {
    await pause(GAP)
    sent.push(micros())
    await get.delete(key)
    await pause(GAP)
    idle.push(await ping())
    for (let i = 0; i < 5; i++) busy.push(await ping())
  }

  await pause(200)
  const arrivals = await receivers.report()
  const delays = sent.map((at, index) => arrivals.map((times) => times[WARM_UP + index] - at))
  return {
    each: median(delays.flat()),
    last: median(delays.map((all) => Math.max(...all))),
    idlePing: median(idle),
    busyPing: median(busy),
  }
}
