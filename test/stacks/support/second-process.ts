// Repeats the first process's calls on a new cache. It reaches Redis by node-redis, and the first by ioredis.
import { createClient } from 'redis'
import { redisUrl } from './servers.js'
import { prepare, type Visit } from './visit.js'

const redis = createClient({ url: redisUrl() })
const connected = redis.connect()

process.on('disconnect', () => process.exit())
process.on('message', async (visit: Visit) => {
  try {
    await connected
    const { ask, close } = await prepare(visit, redis)
    const { from, answer } = await ask()
    const again = await ask()
    await close()
    process.send!({ from, answer, again: again.answer })
  } catch (error) {
    process.send!({ error: (error as Error).stack })
  }
})
