import { expect } from 'chai'
import { inspect } from 'node:util'
import { connected, end, PACKAGES, useClients, useSite } from '../support/clients.js'
import { redisCli } from '../support/cluster.js'
import { useFleet } from '../support/fleet.js'
import { eventually, needsBinary } from '../support/servers.js'
import { DeletingJsonRedisCache, disconnect, keyvOver, redisAdapter } from '../support/stores.js'
import { contractOn } from './client-contract.js'

const range = (length: number) => Array.from({ length }, (_, i) => i)

describe('a Redis client as a tier', () => {
  needsBinary('redis-server')
  const site = useSite('one server')
  const cli = (...command: (string | number)[]) => redisCli(site.masters[0], ...command)

  describe('keeps the store contract', () => contractOn('one server', site, ['ioredis', 'node-redis']))

  describe('on one server', () => {
    const fleet = useFleet(() => ({ remoteTimeout: 8000 }))
    const own = useClients()
    const make = (name: keyof typeof PACKAGES, options?: object) =>
      own(PACKAGES[name]['one server'](site.ports, options))
    const get = (remoteCache: unknown) => fleet.inNew((cache) => cache.get(1), { remoteCache })

    for (const name of ['ioredis', 'node-redis'] as const) {
      describe(`of ${name}`, () => {
        it("stores the text as it is with a ttl, and reads a tick's keys in one MGET", async () => {
          const remoteCache = await connected(make(name))
          const read = () =>
            fleet.inNew((cache) => Promise.all(range(50).map((id) => cache.list(id))), {
              remoteCache,
              ttl: 60_500,
            })
          await read()
          const [key] = (await cli('KEYS', `${fleet.subject}:list:*`)).split('\n')
          expect(await cli('GET', key)).to.match(/^gc1 \{/)
          expect(Number(await cli('PTTL', key))).to.be.within(50_000, 60_500)
          await cli('CONFIG', 'RESETSTAT')
          await read()
          expect((await cli('INFO', 'commandstats')).match(/_m?get:calls=\d+/g)).to.eql(['_mget:calls=1'])
          expect(fleet.backend.loads).to.equal(50)
        })

        it('keeps to its key prefix', async () => {
          const remoteCache = await connected(make(name, { keyPrefix: 'app:' }))
          expect([await get(remoteCache), await get(remoteCache)]).to.eql([1, 1])
          for (const key of (await cli('KEYS', `*${fleet.subject}:*`)).split('\n')) {
            expect(key).to.match(new RegExp(`^app:${fleet.subject}:`))
          }
          await fleet.inNew((cache) => cache.get.delete(1), { remoteCache })
          expect(await get(remoteCache)).to.equal(2)
        })

        it('reports a lost connection that nobody else listens for, and hits again', async () => {
          const remoteCache = await connected(make(name))
          await get(remoteCache)
          await site.masters[0].kill()
          await eventually(() => fleet.errors.length > 0, 'the report')
          await site.masters[0].start()
          await eventually(async () => (await get(remoteCache)) === (await get(remoteCache)), 'a hit')
        })

        it('leaves it open and as it was, and its events working', async () => {
          const client = await connected(make(name))
          const before = inspect(client.options, { depth: 4 })
          await get(client)
          await fleet.close()
          expect([await client.ping(), client.listenerCount('error')]).to.eql(['PONG', 0])
          expect(inspect(client.options, { depth: 4 })).to.equal(before)
          let isBack = false
          client.on('error', () => {}).on('ready', () => (isBack = true))
          await cli('CLIENT', 'KILL', 'TYPE', 'normal')
          await eventually(() => isBack, 'its ready event')
        })

        it('shows no password that Redis refuses', async () => {
          const client = make(name, { username: 'nobody', password: 's3cret' })
          const cache = fleet.open({ remoteCache: client, remoteTimeout: 100 })
          client.connect().catch(() => {})
          expect(await cache.get(1)).to.equal(1)
          await eventually(() => fleet.messages().includes('WRONGPASS'))
          expect(inspect([fleet.errors, fleet.events], { depth: 12, showHidden: true })).not.to.include(
            's3cret',
          )
        })
      })
    }

    it('lets a lazy ioredis client connect on the first call', async () => {
      const client = make('ioredis')
      expect([await get(client), await get(client), fleet.messages()]).to.eql([1, 1, ''])
    })

    it('answers while ioredis has no offline queue and no connection, and then hits', async () => {
      const client = make('ioredis', { enableOfflineQueue: false })
      expect(await get(client)).to.equal(1)
      await eventually(() => client.status === 'ready')
      expect(await get(client)).to.equal(await get(client))
    })

    it('leaves it to the user to connect node-redis, and never reopens it', async () => {
      const client = make('node-redis')
      expect(await get(client)).to.equal(1)
      expect(fleet.messages()).to.include('Call its connect()')
      const connecting = client.connect()
      expect([await get(client), await get(client)]).to.eql([2, 2])
      await connecting.then(end)
      expect([await get(client), client.isOpen]).to.eql([3, false])
    })

    it("goes past node-redis's client-side cache", async () => {
      const client = await connected(make('node-redis', { RESP: 3, clientSideCache: { ttl: 0 } }))
      expect([await get(client), await get(client), await get(client)]).to.eql([1, 1, 1])
      expect(client.clientSideCache.size()).to.equal(0)
    })

    it('shares entries among the packages, whatever their replies are mapped to', async () => {
      const inBuffers = (await connected(make('node-redis'))).withTypeMapping({ 36: Buffer })
      for (const client of [make('ioredis'), make('iovalkey'), inBuffers])
        expect(await get(client)).to.equal(1)
      expect(fleet.messages()).to.equal('')
    })

    it('beside other wrappers with the same keys, misses but loses no invalidation', async () => {
      const client = make('ioredis')
      const adapter = redisAdapter(site.masters[0].url)
      const handMade = new DeletingJsonRedisCache(await connected(make('node-redis')))
      const invalidations = [
        (cache: any) => cache.get.delete(1),
        (cache: any) => cache.channel.invalidate({ tags: ['rows'] }),
        (cache: any) => cache.channel.invalidate({ method: 'get' }),
        (cache: any) => cache.channel.invalidate(),
      ]
      try {
        for (const pair of [adapter, handMade].flatMap((other) => [
          [client, other],
          [other, client],
        ])) {
          for (const invalidate of invalidations) {
            const old = await get(pair[0])
            expect(await get(pair[0])).to.equal(old)
            expect(await fleet.inNew(invalidate, { remoteCache: pair[1] })).to.equal(true)
            expect(await get(pair[0])).to.be.above(old)
          }
        }
      } finally {
        await disconnect(adapter)
      }
    })

    it('shares nothing with a Keyv that has a namespace', async () => {
      const [client, keyv] = [
        make('ioredis'),
        keyvOver(redisAdapter(site.masters[0].url), { namespace: 'n' }),
      ]
      try {
        expect([await get(client), await get(keyv), await get(client), await get(keyv)]).to.eql([1, 2, 1, 2])
      } finally {
        await disconnect(keyv)
      }
    })

    it('refuses a client that is bound to a replica, and one that it does not know', () => {
      const replica = own(PACKAGES.ioredis.Sentinel(site.ports, { role: 'slave' }))
      expect(() => fleet.open({ remoteCache: replica })).to.throw(TypeError, "role 'master'")
      expect(() => fleet.open({ remoteCache: make('node-redis').legacy() })).to.throw(
        TypeError,
        'unknown Redis client',
      )
    })
  })
})
