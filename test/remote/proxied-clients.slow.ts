// Instrumentation and dependency injection hand out clients inside a Proxy.
import { expect } from 'chai'
import { useNodes } from '../fleet/nodes.js'
import { until } from '../fleet/parts.js'
import { connected, PACKAGES, useClients } from '../support/clients.js'
import { disconnect, keyvOver, redisAdapter } from '../support/stores.js'

const bound = (value: any, to: object) => (typeof value === 'function' ? value.bind(to) : value)

/** As `@nestjs/observe` does, it binds each method once, to whoever reads it first. */
function remembering(client: any) {
  const methods = new Map<unknown, unknown>()
  return new Proxy(client, {
    get(target, name, receiver) {
      const value = target[name]
      if (typeof value !== 'function' || name === 'constructor') return value
      if (!methods.has(value)) methods.set(value, value.bind(receiver))
      return methods.get(value)
    },
  })
}

const PROXIES: Record<string, (client: any) => any> = {
  'with no traps': (client) => new Proxy(client, {}),
  'that binds methods to its target': (client) =>
    new Proxy(client, { get: (target, name) => bound(target[name], target) }),
  'that binds methods to their first reader': remembering,
  'with a blank target': (client) =>
    new Proxy({}, { get: (_, name) => bound(client[name], client), has: (_, name) => name in client }),
}

for (const [kind, wrap] of Object.entries(PROXIES)) {
  describe(`a Proxy ${kind}`, () => {
    const fleet = useNodes()
    const own = useClients()

    async function expectShared(raw: unknown, proxy: unknown) {
      const join = (remoteCache: unknown) =>
        fleet.join({ remoteCache, coordinator: fleet.coordinator({ prefix: 'app' }, remoteCache) })
      const [a, b] = [await join(proxy), await join(raw)]
      await Promise.all([a.cache.get(1), a.cache.get(2)]).then(a.flush)
      expect([await b.cache.get(1), fleet.backend.loads]).to.eql(['old', [1, 2]])
      fleet.backend.version = 'new'
      expect(await b.cache.get.delete(1)).to.equal(true)
      await until(async () => (await a.cache.get(1)) === 'new')
      expect(await (await join(proxy)).cache.get(2)).to.equal('old')
      expect([a.heard.errors(), b.heard.errors()]).to.eql([[], []])
    }

    for (const name of ['ioredis', 'iovalkey', 'node-redis'] as const) {
      it(`around ${name} has its key prefix once, in the cache's commands and the user's`, async () => {
        const raw = await connected(
          own(PACKAGES[name]['one server']([fleet.redis.port], { keyPrefix: 'app:' })),
        )
        const proxy = wrap(raw)
        await expectShared(raw, proxy)
        for (const key of await fleet.command('KEYS', `app:*${fleet.subject}:*`))
          expect(key).to.match(new RegExp(`^app:${fleet.subject}:`))
        await (proxy.call ? proxy.call('set', name, 'mine') : proxy.set(name, 'mine'))
        expect(await fleet.command('GET', `app:${name}`)).to.equal('mine')
      })
    }

    it("around a Keyv shares its entries, and leaves the user's own reads as they were", async () => {
      const raw = keyvOver(redisAdapter(fleet.redis.url))
      fleet.later(() => disconnect(raw))
      const proxy = wrap(raw)
      await expectShared(raw, proxy)
      await proxy.set('mine', Buffer.from('bytes'))
      expect(await proxy.getMany(['mine'])).to.eql([Buffer.from('bytes')])
    })
  })
}
