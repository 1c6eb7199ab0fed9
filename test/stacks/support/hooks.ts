import { database, seed } from './database.js'
import { startHttp } from './http-server.js'
import { closeCaches, redis, secondProcess } from './processes.js'
import { closeTargets } from './stack.js'
import { takeWarnings } from './warnings.js'

let http: Awaited<ReturnType<typeof startHttp>>

export const mochaHooks = {
  async beforeAll() {
    http = await startHttp()
    process.env.STACKS_HTTP = http.url
    await database.connect()
    await seed()
  },
  async beforeEach() {
    await takeWarnings()
  },
  afterEach: closeCaches,
  async afterAll() {
    await secondProcess.stop()
    await closeTargets()
    await database.end()
    redis.disconnect()
    http.stop()
  },
}
