// Another application fills the Redis that the caches use.
import { expect } from 'chai'
import { setTimeout as pause } from 'node:timers/promises'
import { now } from '../fleet/soak-tools.js'
import { adminOf } from '../support/resharding.js'
import { startRedis } from '../support/servers.js'
import { scenario, type Defer, type Stage } from './scenario.js'

const MIB = 2 ** 20
const ROOM = 4 * MIB
const FILLER = 16 * 1024
const FULL_FOR = 4000

const POLICIES = process.env.EVERY_POLICY
  ? ['lru', 'lfu', 'random'].flatMap((how) => [`allkeys-${how}`, `volatile-${how}`]).concat('volatile-ttl')
  : ['allkeys-lru', 'volatile-lru']

async function prepare(defer: Defer, policy: string): Promise<Stage> {
  const server = await startRedis(['--maxmemory-policy', policy])
  const admin = adminOf(server)
  defer(() => admin.disconnect())
  defer(() => server.stop())
  const stat = async (name: string) => Number((await admin.info()).match(`\n${name}:(\\d+)`)![1])
  const fillers: string[] = []

  /** Writes keys that never expire, and says whether Redis took them all. */
  async function fill(bytes: number) {
    for (let written = 0; written < bytes; written += FILLER) {
      fillers.push(`filler:${fillers.length}`)
      try {
        await admin.setrange(fillers.at(-1)!, FILLER - 64, '.')
      } catch (error) {
        if (!String(error).includes('OOM')) throw error
        return false
      }
    }
    return true
  }

  /** Redis evicts to make room, and is still full when the writes stop. */
  async function churn() {
    for (const end = now() + FULL_FOR; now() < end; await pause(100)) await fill(ROOM / 4)
  }

  /** Redis evicts what it may, and then refuses writes until the other application's keys are deleted. */
  async function overflow(limit: number) {
    expect(await fill(4 * ROOM), 'Redis takes every write').to.equal(false)
    // Just at the limit, a small write would fit now and then.
    await admin.config('SET', 'maxmemory', limit - ROOM / 2)
    await pause(FULL_FOR)
    expect(await fill(FILLER), 'Redis takes a write').to.equal(false)
    await admin.del(fillers)
    await admin.config('SET', 'maxmemory', limit)
  }

  async function disturb() {
    const limit = (await stat('used_memory')) + ROOM
    await admin.config('SET', 'maxmemory', limit)
    await (policy.startsWith('allkeys') ? churn() : overflow(limit))
    expect((await stat('evicted_keys')) > 0, 'keys were evicted').to.equal(policy !== 'noeviction')
  }
  return { address: { mode: 'one server', ports: [server.port] }, disturb }
}

scenario(
  'Full: noeviction',
  (defer) => prepare(defer, 'noeviction'),
  (played, setup) =>
    it('goes on reading while writes are refused', () => {
      const { traffic, ready } = played
      // By then, enough writes have failed to open a breaker.
      const runs = traffic.runsOfHits(setup, ready - (FULL_FOR - 1000), ready)
      expect(runs.map(({ length }) => length > 0)).to.eql(
        traffic.processes.map(() => true),
        traffic.reported(setup),
      )
    }),
)

for (const policy of POLICIES) scenario(`Full: ${policy}`, (defer) => prepare(defer, policy))
