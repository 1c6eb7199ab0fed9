// The model's verdicts on a fleet count only as far as its coordinator behaves like the real one.
import { redisCoordinator } from 'glasscache/redis'
import { SimulatedCoordinator } from '../model/coordinator/coordinator.js'
import { Server } from '../model/coordinator/server.js'
import { coordinatorContract } from './coordinator-contract.js'
import { useNodes } from './nodes.js'

const STATE = '{glasscache}:state'
const MARKS = '{glasscache}:marks'

describe('the coordinator contract', () => {
  describe('on Redis', () => {
    const fleet = useNodes()
    coordinatorContract({
      async connect(options) {
        const { url, cut, mend } = await fleet.relay()
        return { coordinator: redisCoordinator(url, options), cut, mend }
      },
      flush: () => fleet.command('FLUSHALL'),
      trimLog: () => fleet.command('XTRIM', '{glasscache}:log', 'MAXLEN', 0),
      // What the 100 001st mark does, without the wait.
      async trimMarks() {
        await fleet.command('HSET', STATE, 'floor', await fleet.command('HGET', STATE, 'position'))
        await fleet.command('ZREMRANGEBYSCORE', MARKS, '-inf', '(+inf')
      },
      async evictLeases() {
        await fleet.command('DEL', ...(await fleet.command('KEYS', '{glasscache}:lease:*')))
      },
    })
  })

  describe('on the simulated coordinator', () => {
    const server = new Server()
    coordinatorContract({
      connect(options) {
        const coordinator = new SimulatedCoordinator(server, options)
        const { connection } = coordinator
        return { coordinator, cut: () => connection.cut(), mend: () => connection.mend() }
      },
      flush: () => server.flush(),
      trimLog: () => server.trimLog(),
      trimMarks: () => server.trimMarks(),
      evictLeases: () => server.evictLeases(),
    })
  })
})
