// Cases that need real time, or much data.
import { expect } from 'chai'
import { execFile } from 'node:child_process'
import { setTimeout as pause } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { startCluster, type RedisCluster } from '../support/cluster.js'
import { freePort } from '../support/servers.js'
import { SteeredStore } from '../support/steered-store.js'
import { useNodes } from './nodes.js'
import { ENDS_UNCONFIRMED, range, until } from './parts.js'

describe('a coordinator', function () {
  this.timeout(60_000)
  const fleet = useNodes()

  it('bounds its marks and its log, and brings nothing back by that', async () => {
    const a = await fleet.join()
    await a.cache.get(1).then(a.flush)
    fleet.backend.version = 'new'
    await a.cache.channel.invalidate({ tags: ['row:1'] })
    const b = await fleet.join({
      coordinator: a.coordinator,
      remoteCache: null,
      subject: 'noise',
      observers: [],
    })
    for (const round of range(101)) {
      const tags = range(1000).map((i) => `${round}:${i}`)
      expect(await b.cache.channel.invalidate({ tags })).to.equal(true)
    }
    expect(await fleet.command('ZCARD', '{glasscache}:marks')).to.equal(100_000)
    expect(await fleet.command('XLEN', '{glasscache}:log')).to.be.within(10_000, 10_200)
    expect(await a.cache.get(1)).to.equal('new')
    await a.flush()
    fleet.backend.version = 'newer'
    expect(await (await fleet.join()).cache.get(1)).to.equal('new')
  })

  for (const index of [0, 1]) {
    it(`reconnects when connection ${index} alone falls silent`, async () => {
      const relay = await fleet.relay()
      const a = await fleet.join({ coordinator: fleet.coordinator({}, relay.url) })
      relay.silence(index)
      await until(() => a.heard.errors().some((message) => message.includes('it does not answer')))
      await until(() => a.cache.get.delete(1))
    })
  }

  it('stays trusted under a maxLag shorter than the timer of an idle Redis', async () => {
    await fleet.command('CONFIG', 'SET', 'hz', 1)
    fleet.later(() => fleet.command('CONFIG', 'SET', 'hz', 10))
    const a = await fleet.join({ coordinator: fleet.coordinator({ maxLag: 390 }) })
    // One quiet second with no lapse is proof. A stall of the machine only costs another try.
    await until(async () => {
      await a.cache.get.set([1], 'given')
      for (let i = 0; i < 22 && a.cache.get.peek(1); i++) await pause(50)
      return a.cache.get.peek(1)
    })
  })

  it('delays no call once its breaker is open, and recovers', async () => {
    const a = await fleet.join({ remoteCache: new SteeredStore(), remoteTimeout: 100 })
    const breaker = (open: boolean) => a.heard.count({ type: 'breaker', tier: 'coordinator', open })
    fleet.redis.freeze()
    for (let id = 0; !breaker(true); id++) expect(await a.cache.list(id)).to.equal('old')
    const claims = a.heard.claims()
    for (const id of range(100)) expect(await a.cache.get(id)).to.equal('old')
    expect(a.heard.claims()).to.equal(claims)
    fleet.redis.thaw()
    await until(() => breaker(false))
  })

  it('serves, and reports why, while Redis is out of memory', async () => {
    const a = await fleet.join({ remoteCache: new SteeredStore() })
    await fleet.command('CONFIG', 'SET', 'maxmemory', 1)
    fleet.later(() => fleet.command('CONFIG', 'SET', 'maxmemory', 0))
    expect([await a.cache.get(1), await a.cache.get.delete(1)]).to.eql(['old', true])
    expect(a.heard.errors().join()).to.contain('OOM')
    await fleet.command('CONFIG', 'SET', 'maxmemory', 0)
    await until(() => a.cache.get.delete(1))
  })

  describe('lets a script end without close', () => {
    let cluster: RedisCluster
    before(async () => void (cluster = await startCluster()))
    after(() => cluster?.stop())

    async function run(url: string, remoteTimeout: number) {
      const script = fileURLToPath(new URL('one-call.ts', import.meta.url))
      const args = ['--import', 'tsx', script, url, String(remoteTimeout)]
      const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { timeout: 30_000 })
      return stdout.trim() + stderr
    }

    it('on one server', async () => expect(await run(fleet.redis.url, 20_000)).to.equal('1 true'))

    it('on a Cluster', async () => {
      for (const { url } of cluster.nodes) expect(await run(url, 20_000)).to.equal('1 true')
    })

    it('while Redis is down', async () => {
      expect(await run(`redis://127.0.0.1:${await freePort()}`, 100)).to.match(ENDS_UNCONFIRMED)
    })

    it('while Redis is frozen', async () => {
      fleet.redis.freeze()
      expect(await run(fleet.redis.url, 100)).to.match(ENDS_UNCONFIRMED)
    })
  })
})
