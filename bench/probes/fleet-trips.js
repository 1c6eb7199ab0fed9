import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { setTimeout as pause } from 'node:timers/promises'
import { expectLoads, median, openCache } from './tools.js'

const CALLS = 20
/** Answers are held for this many ms, so that requests which go side by side count once. */
const DELAY = 10

/** Round trips to Redis that a miss and a remote hit wait for, and those that follow a miss in the background. */
export default async function trips({ redisUrl, coordinated }) {
  const proxy = await countingProxy(new URL(redisUrl))
  const cache = await openCache('glasscache', {
    redisUrl: proxy.url,
    coordinatorUrl: coordinated && proxy.url,
    options: { remoteTimeout: '10s' },
  })
  const counted = async (work) => {
    const before = proxy.trips
    await work()
    return proxy.trips - before
  }
  const [miss, after, hit] = [[], [], []]
  for (let i = 0; i < CALLS; i++) {
    const get = () => cache.get(`${process.pid}-${i}`)
    miss.push(await counted(get))
    after.push(await counted(() => cache.flush().then(() => pause(10))))
    hit.push(await counted(get))
  }
  expectLoads(cache, CALLS)
  return { miss: median(miss), after: median(after), hit: median(hit) }
}

/** A round trip begins when any client speaks after an answer. The connection that follows the log is left out. */
async function countingProxy({ hostname, port }) {
  const proxy = { trips: 0 }
  let isAnswered = true
  const server = createServer({ noDelay: true }, (client) => {
    const redis = connect({ host: hostname, port, noDelay: true })
    let followsLog = false
    client.on('data', (bytes) => {
      followsLog ||= /xread/i.test(bytes.toString())
      if (followsLog) return
      if (isAnswered) proxy.trips++
      isAnswered = false
    })
    redis.on('data', async (bytes) => {
      await pause(DELAY)
      isAnswered ||= !followsLog
      client.write(bytes)
    })
    client.pipe(redis)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return Object.assign(proxy, { url: `redis://127.0.0.1:${server.address().port}` })
}
