import { once } from 'node:events'
import { setTimeout as pause } from 'node:timers/promises'
import { Redis } from 'ioredis'
import { member, micros } from './fleet-tools.js'

/** One member in so many holds all entries, and notes when each goes. */
const WATCHERS = 25

/** Some members of a large fleet. Key `n` is due to be deleted at `start + n / rate`, and times count from then. */
export default async function host({ redisUrl, hosts, members: size, rate, strict, count, firstMeasured }) {
  const client = new Redis(redisUrl, { lazyConnect: true })
  const result = { heard: 0, lags: [], waits: [] }
  const onNews = () => result.heard++
  const dueAt = (key) => start + (key / rate) * 1e6
  const members = []
  for (let place = 0; place < size; place++) {
    members.push(await member(client, { strict, onNews }))
    if (place % WATCHERS > 0) continue
    const { get } = members[place]
    for (let key = firstMeasured; key < count; key++) await get(key)
    get.channel.on('removed', ({ value }) => result.lags.push(micros() - dueAt(value.id)))
  }
  process.send('ready')
  const [{ host, start }] = await once(process, 'message')
  const asked = once(process, 'message')

  const sent = []
  for (let key = host; key < count; key += hosts) {
    if (dueAt(key) > micros()) await pause((dueAt(key) - micros()) / 1000)
    const confirmed = members[sent.length % size].get.delete(key).then((isConfirmed) => {
      if (!isConfirmed) throw new Error('an invalidation was not confirmed')
      if (key >= firstMeasured) result.waits.push(micros() - dueAt(key))
    })
    sent.push(confirmed)
  }
  await Promise.all([...sent, asked])
  await Promise.all(members.map(({ close }) => close()))
  return result
}
