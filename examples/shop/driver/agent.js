// The driver loads this into each process of the shop, to learn what cannot be seen from outside.
import { Session } from 'node:inspector/promises'
import { Socket } from 'node:net'

const redisPort = Number(new URL(process.env.REDIS_URL).port)
let redisWrites = 0

// A stream calls one of these for each write to the system, whichever client it serves.
for (const name of ['_write', '_writev']) {
  const write = Socket.prototype[name]
  Socket.prototype[name] = function (...args) {
    if (this.remotePort === redisPort) redisWrites++
    return write.apply(this, args)
  }
}

const session = new Session()
const functions = {
  redisWrites: () => redisWrites,
  async startProfile() {
    session.connect()
    await session.post('Profiler.enable')
    await session.post('Profiler.start')
  },
  async stopProfile() {
    const { profile } = await session.post('Profiler.stop')
    session.disconnect()
    return profile
  },
}
process.on('message', async (name) => process.send({ answer: await functions[name]() }))
