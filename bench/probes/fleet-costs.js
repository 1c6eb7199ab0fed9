import { Keyv } from 'keyv'
import { setTimeout as pause } from 'node:timers/promises'
import { connect, member, totals } from './fleet-tools.js'

const OPERATIONS = 2000
const LISTENERS = 50
const FIGURES = ['cpu', 'requests', 'commands']

const combine = (figureOf) => Object.fromEntries(FIGURES.map((name) => [name, figureOf(name)]))

/** What each of the coordinator's operations costs Redis: µs of CPU, requests, and commands with those in scripts. */
export default async function costs({ redisUrl }) {
  const redis = await connect(redisUrl)
  const spent = async (work) => {
    const before = await totals(redis)
    await work()
    const after = await totals(redis)
    return { ...combine((name) => after[name] - before[name]), beats: after.beats - before.beats }
  }
  const members = (options) => Promise.all(Array.from({ length: LISTENERS }, () => member(redisUrl, options)))
  const closeAll = (all) => Promise.all(all.map(({ close }) => close()))

  // A short `maxLag` makes the heartbeats many, beside what an idle server spends.
  const beating = await members({ maxLag: 400 })
  const idle = await spent(() => pause(3000))
  await closeAll(beating)
  const heartbeat = combine((name) => idle[name] / idle.beats)

  const each = async (operation) => {
    const total = await spent(async () => {
      for (let i = 0; i < OPERATIONS; i++) await operation(i)
    })
    return combine((name) => (total[name] - total.beats * heartbeat[name]) / OPERATIONS)
  }
  // With the entries in memory, Redis sees only the coordinator.
  const { get } = await member(redisUrl, { remoteCache: new Keyv(), localTtl: 0 })
  const lease = await each((key) => get(key).then(() => get.channel.flush()))
  // Entries older than the latest invalidation take the longer check.
  await get.delete('first')
  const verify = await each(get)
  if (get.channel.stats().total.remote !== OPERATIONS) throw new Error('expected only remote hits')

  // The sender gets a delivery too, so the two costs are told apart by adding listeners.
  const alone = await each((key) => get.delete(key))
  let heard
  const listeners = await members({ onNews: () => heard() })
  const together = await each(async (key) => {
    let waiting = LISTENERS
    const delivered = new Promise((resolve) => (heard = () => --waiting === 0 && resolve()))
    await Promise.all([get.delete(key), delivered])
    // Lets each listener ask for more, so that no read brings two invalidations.
    await new Promise(setImmediate)
  })
  await closeAll(listeners)
  const delivery = combine((name) => (together[name] - alone[name]) / LISTENERS)
  const publish = combine((name) => alone[name] - delivery[name])

  return Object.fromEntries(
    Object.entries({ heartbeat, lease, verify, publish, delivery }).flatMap(([operation, cost]) =>
      FIGURES.map((name) => [`${operation}.${name}`, cost[name]]),
    ),
  )
}
