import { createClient } from '@keyv/redis'
import { expect } from 'chai'
import { needsBinary, startRedis } from '../support/servers.js'
import { runNode } from '../telemetry/child.js'

async function linesOf(example: string, env?: Record<string, string>) {
  const { code, stdout, stderr } = await runNode(['--import', 'tsx', `examples/${example}.ts`], env)
  expect({ code, stderr }).to.deep.equal({ code: 0, stderr: '' })
  return stdout.trimEnd().split('\n')
}

describe('the examples of functions, batches and key/value', function () {
  this.timeout(60_000)
  let cachedFunction: string[], readThrough: string[], batchRows: string[]
  before(async () => {
    const names = ['cached-function', 'read-through', 'batch-rows']
    ;[cachedFunction, readThrough, batchRows] = await Promise.all(names.map((name) => linesOf(name)))
  })
  const RATES = ['loaded: 1.1', 'served while it reloads: 1.1', 'reloaded: 1.2', 'after delete: 1.3']

  it('cached-function connects nowhere without REDIS_URL, and says so', () => {
    const notice = 'REDIS_URL is not set, so an in-memory Keyv stands in for Redis.'
    expect(cachedFunction).to.deep.equal([notice, ...RATES])
  })

  describe('with Redis', () => {
    needsBinary('redis-server')

    it('cached-function leaves its last result there for ten minutes', async function () {
      // A loaded machine can miss the example's 50 ms deadline, and the write with it.
      this.retries(2)
      const server = await startRedis()
      const client = createClient({ url: server.url })
      try {
        expect(await linesOf('cached-function', { REDIS_URL: server.url })).to.deep.equal(RATES)
        await client.connect()
        const entries = (await client.keys('*rates:call:*')).filter((key) => !key.includes('@'))
        expect(entries).to.have.length(1)
        expect(await client.get(entries[0])).to.contain('j1.3')
        expect(await client.pTTL(entries[0])).to.be.within(540_000, 600_000)
      } finally {
        if (client.isOpen) client.destroy()
        await server.stop()
      }
    })
  })

  it('read-through fetches only what is missing, deleted or failed', () => {
    expect(readThrough).to.deep.equal([
      '  fetching home',
      'first read: Welcome',
      'second read: Welcome',
      '  fetching home',
      'after delete: Welcome',
      '  fetching about',
      'failed: no page about',
      '  fetching about',
      'the error was not stored: About us',
    ])
  })

  it('batch-rows loads each id once', () => {
    expect(batchRows.map((line) => line.replace(/after \d+ ms/, 'after N ms'))).to.deep.equal([
      '  SELECT * FROM users WHERE id IN (1, 2, 3)',
      '  SELECT * FROM users WHERE id IN (4, 5, 6)',
      'pending: 1, 2, 3, 4, 5, 6',
      'rows: user 1, user 2, user 3',
      'rows: user 4, user 5, user 6',
      'rows: user 3, user 4, primed',
      "removed: 7 { id: 7, name: 'primed' } after N ms",
      '  SELECT * FROM users WHERE id IN (13)',
      'glasscache: selectUsers.load did not settle within its timeout of 250 ms',
    ])
  })
})
