import { createClient } from '@keyv/redis'
import { expect } from 'chai'
import { cacheProxy, createCache } from 'glasscache'
import { redisCoordinator } from 'glasscache/redis'
import { Redis } from 'ioredis'
import { Redis as Valkey } from 'iovalkey'
import { inspect } from 'node:util'
import { settle } from '../support/backend.js'
import { disconnect, keyvOver, redisAdapter } from '../support/stores.js'
import { useNodes } from './nodes.js'
import { until } from './parts.js'

describe('redisCoordinator', () => {
  const fleet = useNodes()
  const PASSWORD = 'p@ss/wörd-1'
  const urlWith = (password: string) =>
    fleet.redis.url.replace('//', `//app:${encodeURIComponent(password)}@`)
  /** How many connections are logged in as `app`. */
  const connections = async () => String(await fleet.command('CLIENT', 'LIST')).split(' user=app ').length - 1
  beforeEach(async () => {
    await fleet.command('ACL', 'SETUSER', 'app', 'on', `>${PASSWORD}`, '~*', '+@all')
    await until(async () => (await connections()) === 0)
  })

  const inputs: Record<string, (url: string) => unknown> = {
    'a URL as text': (url) => url,
    'a URL object': (url) => new URL(url),
    'a client that is not connected': (url) => createClient({ url }),
    'a client that speaks RESP2': (url) => createClient({ url, RESP: 2 }),
    'a client that speaks RESP3': (url) => createClient({ url, RESP: 3 }),
    'a client that answers in buffers': (url) => createClient({ url }).withTypeMapping({ 36: Buffer }),
    'an ioredis client': (url) => new Redis(url, { lazyConnect: true }),
    'an ioredis client with settings that would be in the way': (url) =>
      new Redis(url, {
        lazyConnect: true,
        keyPrefix: 'app:',
        enableOfflineQueue: false,
        enableAutoPipelining: true,
        stringNumbers: true,
        replyMapping: 'resp3',
        commandTimeout: 1,
        socketTimeout: 1,
      }),
    'an iovalkey client': (url) => new Valkey(url, { lazyConnect: true, keyPrefix: 'app:' }),
    'a Keyv': (url) => keyvOver(redisAdapter(url)),
    'a Keyv adapter': redisAdapter,
  }
  for (const [name, make] of Object.entries(inputs)) {
    it(`takes ${name}, opens two connections, and ends them`, async () => {
      const coordinator = fleet.coordinator({}, make(urlWith(PASSWORD)))
      const [a, b] = [await fleet.join({ coordinator }), await fleet.join()]
      await b.cache.get(1).then(b.flush)
      fleet.backend.version = 'new'
      expect(await a.cache.get(1)).to.equal('old')
      await b.cache.get.delete(1)
      await until(() => !a.cache.get.peek(1))
      expect([await connections(), a.heard.errors()]).to.eql([2, []])
      await Promise.all([coordinator.close(), coordinator.close()])
      await until(async () => (await connections()) === 0)
    })
  }

  it("leaves the user's client as it is", async () => {
    const client = await createClient({ url: urlWith(PASSWORD) }).connect()
    fleet.later(() => client.destroy())
    const before = inspect(client.options, { depth: 4 })
    const { coordinator } = await fleet.join({ coordinator: fleet.coordinator({}, client) })
    await coordinator.close()
    await until(async () => (await connections()) === 1)
    expect([await client.ping(), client.listenerCount('error')]).to.eql(['PONG', 0])
    expect(inspect(client.options, { depth: 4 })).to.equal(before)
  })

  it("leaves the user's Keyv working", async () => {
    const keyv = keyvOver(redisAdapter(fleet.redis.url))
    fleet.later(() => disconnect(keyv))
    const a = await fleet.join({ remoteCache: keyv, coordinator: fleet.coordinator({}, keyv) })
    await a.cache.get(1).then(() => a.cache.channel.close())
    await a.coordinator.close()
    await keyv.set('own', 1)
    expect(await keyv.get('own')).to.equal(1)
  })

  it('leaves no connection behind when it reconnects', async () => {
    const a = await fleet.join({ coordinator: fleet.coordinator({}, urlWith(PASSWORD)) })
    await fleet.command('CLIENT', 'KILL', 'USER', 'app')
    await until(() => a.heard.errors().length > 0)
    await until(() => a.cache.get.delete(1))
    expect(await connections()).to.equal(2)
  })

  it('leaves none behind when it is closed while it connects', async () => {
    await fleet.join()
    for (let turns = 0; turns < 8; turns++) {
      const coordinator = redisCoordinator(urlWith(PASSWORD))
      for (let i = 0; i < turns; i++) await settle()
      await coordinator.close()
    }
    await fleet.join()
    await until(async () => (await connections()) === 0)
  })

  it('leaves its caches serving once it is closed', async () => {
    const a = await fleet.join()
    await a.coordinator.close()
    expect([await a.cache.get(1), await a.cache.get.delete(1)]).to.eql(['old', false])
    expect(a.heard.errors()[0]).to.contain('the coordinator is closed')
  })

  it('lets a dropped cache be collected', async () => {
    const { coordinator } = await fleet.join()
    async function useAndDrop() {
      const options = { coordinator, subject: fleet.subject, remoteCache: fleet.store, remoteTimeout: '1m' }
      const cache = createCache(options)
      const value = await cache.getOrLoad('k', () => ({}))
      await cache.channel.flush()
      expect(await cache.get('k')).to.equal(value)
      return new WeakRef(value)
    }
    const value = await useAndDrop()
    await until(async () => (await settle(), gc!(), !value.deref()))
  })

  it('carries invalidations between a client and a Keyv that keep their entries under different keys', async () => {
    const client = new Redis(fleet.redis.url, { keyPrefix: 'app:' })
    fleet.later(() => client.disconnect())
    const viaClient = () => fleet.join({ remoteCache: client, coordinator: fleet.coordinator({}, client) })
    const a = await viaClient()
    await a.cache.get(1).then(a.flush)
    fleet.backend.version = 'new'
    expect(await (await viaClient()).cache.get(1)).to.equal('old')
    await (await fleet.join()).cache.get.delete(1)
    expect(await (await viaClient()).cache.get(1)).to.equal('new')
  })

  it('keeps apart from a coordinator with another prefix', async () => {
    const staging = () => ({ coordinator: fleet.coordinator({ prefix: 'staging' }), remoteCache: null })
    const [a, b] = [await fleet.join(staging()), await fleet.join(staging())]
    const [c, d] = [
      await fleet.join({ coordinator: fleet.coordinator({ prefix: 'glasscache' }) }),
      await fleet.join(),
    ]
    for (const { cache } of [b, c]) await Promise.all([cache.get(1), cache.get(2)])
    await a.cache.get.delete(1)
    await d.cache.get.delete(2)
    await until(() => !b.cache.get.peek(1) && !c.cache.get.peek(2))
    expect([b.heard.notices(), c.heard.notices()]).to.eql([1, 1])
    expect([b.cache.get.peek(2)?.value, c.cache.get.peek(1)?.value]).to.eql(['old', 'old'])

    const own = await fleet.join({ ...staging(), remoteCache: fleet.store })
    await fleet.backend.hold(() => own.cache.get(3))
    const keys: string[] = await fleet.command('KEYS', '{staging}:*')
    expect(keys.map((key) => key.split(':')[1]).sort()).to.eql(['lease', 'log', 'marks', 'state'])
  })

  describe('shows no password', () => {
    const WRONG = 's3cret/é@x'
    const shows = (thing: unknown) => inspect(thing, { depth: 12, showHidden: true }).includes('s3cret')

    for (const name of ['a URL as text', 'a client that is not connected', 'a Keyv', 'an ioredis client']) {
      it(`of ${name} that Redis refuses`, async () => {
        const coordinator = fleet.coordinator({}, inputs[name](urlWith(WRONG)))
        const a = fleet.open({ coordinator })
        expect([await a.cache.get(1), await a.cache.get.delete(1)]).to.eql(['old', false])
        expect(a.heard.errors().join()).to.contain('WRONGPASS')
        expect([shows(a.heard.events), shows(coordinator)]).to.eql([false, false])
      })
    }

    it('of a URL that it refuses', () => {
      for (const url of [
        'http://a:s3cret@127.0.0.1',
        'redis://a:s3cret@127.0.0.1:x',
        'redis://a:s3cret%@[',
      ]) {
        expect(() => redisCoordinator(url))
          .to.throw(TypeError)
          .that.satisfies((error: Error) => !shows(error))
      }
    })
  })

  describe('refuses', () => {
    it('what is not Redis', () => {
      const urls = ['', '127.0.0.1', 'redis://', `${fleet.redis.url}/db`, urlWith('').replace(':@', ':%@')]
      for (const given of [undefined, null, 7, {}, new Map(), keyvOver(), ...urls]) {
        const make = () =>
          fleet.later(
            (
              (made) => () =>
                made.close()
            )(redisCoordinator(given as any)),
          )
        expect(make, inspect(given, { depth: 0 })).to.throw(TypeError, 'invalid redis: expected')
      }
    })

    it('wrong options', () => {
      const wrong = [{ lease: 0 }, { lease: Infinity }, { lease: 'soon' }, { maxLag: -1 }, { leese: 1 }]
      for (const options of wrong) {
        expect(() => fleet.coordinator(options)).to.throw(TypeError, Object.keys(options)[0])
      }
      expect(() => redisCoordinator(fleet.redis.url, 5 as any)).to.throw(TypeError, 'options')
    })

    it('a prefix that is no hash tag', () => {
      for (const prefix of ['', 7, '{app}', 'a}b', 'a b', 'a\0']) {
        expect(() => fleet.coordinator({ prefix })).to.throw(TypeError, 'options.prefix')
      }
    })

    it('a coordinator that it did not make, and a cache with no subject', () => {
      expect(() => cacheProxy({}, { coordinator: fleet.store })).to.throw(TypeError, 'redisCoordinator()')
      expect(() => createCache({ coordinator: fleet.coordinator() })).to.throw(TypeError, 'subject')
    })
  })
})
