// What operators and the process itself do to one Redis and its clients.
import { expect } from 'chai'
import { createCache } from 'glasscache'
import { AsyncLocalStorage } from 'node:async_hooks'
import { settle } from '../support/backend.js'
import { PACKAGES, useClients } from '../support/clients.js'
import { disconnect, keyvOver, redisAdapter } from '../support/stores.js'
import { useWarnings } from '../support/warnings.js'
import { useNodes } from './nodes.js'
import { INVALIDATIONS, invoke, range, until } from './parts.js'

const STATE = '{glasscache}:state'

describe('a coordinator', () => {
  const fleet = useNodes()
  const own = useClients()
  const warnings = useWarnings()
  const epoch = () => fleet.command('HGET', STATE, 'epoch')

  async function configure(name: string, value: unknown) {
    await fleet.command('CONFIG', 'SET', name, value)
    fleet.later(() => fleet.command('CONFIG', 'SET', name, 0))
  }

  /** Only a heartbeat asks for the log's last entry. */
  async function heartbeats(count: number) {
    const made = async () =>
      Number(/xrevrange:calls=(\d+)/.exec(await fleet.command('INFO', 'commandstats'))![1])
    const wanted = (await made()) + count
    await until(async () => (await made()) >= wanted)
  }

  describe('on a full Redis', () => {
    for (const [name, invalidation] of Object.entries(INVALIDATIONS)) {
      it(`carries ${name}`, async () => {
        const [a, b] = await fleet.joinAll(2)
        await b.cache.get(1).then(b.flush)
        await configure('maxmemory', 1)
        fleet.backend.version = 'new'
        expect(await invoke(a.cache, ...invalidation)).to.equal(true)
        await until(() => b.heard.notices() === 1)
        expect(await b.cache.get(1)).to.equal('new')
      })
    }

    it('goes on checking remote hits, however many leases are refused', async () => {
      const a = await fleet.join()
      await a.cache.get(1).then(a.flush)
      await configure('maxmemory', 1)
      fleet.backend.version = 'new'
      const b = await fleet.join()
      for (const id of range(10)) expect(await b.cache.list(id)).to.equal('new')
      expect(b.heard.errors().join()).to.contain('refused a lease: OOM')
      expect(b.heard.count({ type: 'breaker', tier: 'coordinator' })).to.equal(0)
      expect(await (await fleet.join()).cache.get(1)).to.equal('old')
    })

    it('begins an epoch if its state is gone', async () => {
      await configure('maxmemory', 1)
      await fleet.command('DEL', STATE)
      await fleet.join()
      expect(await epoch()).to.be.a('string')
    })
  })

  it('is out of touch with a Redis that refuses every write', async () => {
    const a = await fleet.join({ coordinator: fleet.coordinator({ maxLag: 200 }) })
    await a.cache.get(1).then(a.flush)
    await configure('min-replicas-to-write', 1)
    fleet.backend.version = 'new'
    await until(() => a.heard.errors().join().includes('NOREPLICAS') && !a.cache.get.peek(1))
    expect(await a.cache.get(1)).to.equal('new')
  })

  describe('beside a user that may not call INFO', () => {
    const quick = (url = fleet.redis.url) => ({ coordinator: fleet.coordinator({ maxLag: 40 }, url) })

    it('keeps its epoch, and the field that version 0.1.0 compares', async () => {
      await fleet.command('ACL', 'SETUSER', 'blind', 'on', '>pw', '~*', '+@all', '-info')
      const a = await fleet.join(quick())
      const before = await fleet.command('HMGET', STATE, 'epoch', 'server')
      const b = await fleet.join(quick(fleet.redis.url.replace('//', '//blind:pw@')))
      await heartbeats(10)
      expect(await fleet.command('HMGET', STATE, 'epoch', 'server')).to.eql(before)
      expect([a.heard.losses(), b.heard.losses(), b.heard.errors()]).to.eql([0, 0, []])
    })

    it('leaves that field empty for version 0.1.0, and still tells a new server', async () => {
      const a = await fleet.join(quick())
      fleet.later(() => fleet.command('DEL', STATE))
      await fleet.command('HSET', STATE, 'server', '')
      await heartbeats(3)
      expect([await fleet.command('HGET', STATE, 'server'), a.heard.losses()]).to.eql(['', 0])
      await fleet.command('HSET', STATE, 'runId', 'abc')
      await until(() => a.heard.losses() === 1)
    })
  })

  it('begins an epoch for all if Redis is behind what it has read', async () => {
    const a = await fleet.join({ coordinator: fleet.coordinator({ maxLag: 40 }) })
    await fleet.command('XTRIM', '{glasscache}:log', 'MAXLEN', 0)
    await heartbeats(2)
    const before = await epoch()
    await fleet.command('HINCRBY', STATE, 'position', -1)
    await until(() => a.heard.losses() > 0)
    expect(await epoch()).to.not.equal(before)
  })

  describe('with a namespace', () => {
    function namespaced(namespace: string) {
      const keyv = keyvOver(redisAdapter(fleet.redis.url), { namespace })
      fleet.later(() => disconnect(keyv))
      return keyv
    }

    it('in a tier warns once', () => {
      const options = {
        remoteCache: namespaced('staging'),
        coordinator: fleet.coordinator({}, fleet.redis.url),
      }
      range(2).forEach(() => fleet.open(options))
      expect(warnings).to.have.length(1)
      expect(warnings[0]).to.contain("'staging'").and.contain('`prefix`')
    })

    it('in what it is given warns', () => {
      fleet.coordinator({}, namespaced('staging'))
      for (const name of ['ioredis', 'node-redis'] as const)
        fleet.coordinator(
          {},
          own(PACKAGES[name]['one server']([fleet.redis.port], { keyPrefix: 'staging:' })),
        )
      expect(warnings).to.have.length(3)
    })

    it('and a prefix, or with neither, does not', () => {
      const remoteCache = namespaced('staging')
      for (const prefix of ['staging', 'glasscache'])
        fleet.open({ remoteCache, coordinator: fleet.coordinator({ prefix }, remoteCache) })
      fleet.open()
      expect(warnings).to.eql([])
    })
  })

  for (const [name, from] of Object.entries(PACKAGES)) {
    it(`takes no limit from a client of ${name}`, async () => {
      const limits = name.includes('node-redis')
        ? {
            socket: { socketTimeout: 5, connectTimeout: 1 },
            commandsQueueMaxLength: 2,
            commandOptions: { timeout: 1 },
            disableOfflineQueue: true,
          }
        : {
            socketTimeout: 5,
            connectTimeout: 1,
            commandTimeout: 1,
            blockingTimeout: 1,
            maxRetriesPerRequest: 0,
            enableOfflineQueue: false,
          }
      const client = own(from['one server']([fleet.redis.port], limits))
      const a = await fleet.join({ coordinator: fleet.coordinator({ maxLag: 400 }, client) })
      await heartbeats(2)
      await Promise.all(range(200).map((id) => a.cache.get(id))).then(a.flush)
      const b = await fleet.join()
      await Promise.all(range(200).map((id) => b.cache.get(id)))
      expect([fleet.backend.loads.length, a.heard.errors()]).to.eql([200, []])
    })
  }

  describe('that was made in a request', () => {
    const requests = new AsyncLocalStorage<object>()
    after(() => requests.disable())

    it('tells its listeners of notices and failures outside that request', async () => {
      const relay = await fleet.relay()
      const seen: unknown[] = []
      const observers = [
        ({ reason, type }: any) => (reason === 'fleet' || type === 'error') && seen.push(requests.getStore()),
      ]
      await requests.run({}, () => fleet.join({ observers, coordinator: fleet.coordinator({}, relay.url) }))
      await (await fleet.join()).cache.get.delete(1)
      await until(() => seen.length === 1)
      relay.cut()
      await until(() => seen.length > 1)
      expect(seen.filter(Boolean)).to.eql([])
    })

    for (const [name, from] of Object.entries(PACKAGES)) {
      it(`lets that request be collected, through ${name}`, async () => {
        const client = own(from['one server']([fleet.redis.port]))
        const request = await requests.run({}, async () => {
          const coordinator = fleet.coordinator({}, client)
          const { cache, flush } = fleet.shape(createCache, { coordinator, observers: [] })
          await cache.getOrLoad('k', () => 1).then(flush)
          await cache.delete('other')
          return new WeakRef(requests.getStore()!)
        })
        await until(async () => (await settle(), gc!(), !request.deref()))
      })
    }
  })
})
