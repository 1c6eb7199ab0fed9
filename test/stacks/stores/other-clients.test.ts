// Clients with a `get` and a `set` that would lose the ttl, and the `RemoteCache` that each of them needs.
import { GlideClient, GlideClusterClient, TimeUnit } from '@valkey/valkey-glide'
import { expect } from 'chai'
import { RemoteCache } from 'glasscache'
import NodeCache from 'node-cache'
import { createRequire } from 'node:module'
import { createStorage } from 'unstorage'
import redisDriver from 'unstorage/drivers/redis'
import { at, useSite } from '../../support/clients.js'
import { redisCli } from '../../support/cluster.js'
import { useFleet } from '../../support/fleet.js'
import { freePort, needsBinary, Server } from '../../support/servers.js'
import { useWarnings } from '../../support/warnings.js'

function around(get: (key: string) => unknown, set: (key: string, value: string, ttl: number) => unknown) {
  return new (class extends RemoteCache {
    get = get
    set = set
  })()
}

describe('a client that would lose the ttl', () => {
  needsBinary('redis-server')
  const site = useSite('one server')
  const fleet = useFleet(() => ({ ttl: '1m', remoteTimeout: '10s' }))
  const warnings = useWarnings()

  async function expectHit(remoteCache: RemoteCache) {
    const get = () => fleet.inNew((cache) => cache.list(1), { remoteCache })
    expect([await get(), await get(), fleet.messages()]).to.eql([1, 1, ''])
  }
  async function lifeInRedis() {
    const key = await redisCli(site.masters[0], 'KEYS', `${fleet.subject}:list:*`)
    return Number(await redisCli(site.masters[0], 'PTTL', key))
  }
  function expectOneWarning(remoteCache: object, name: string) {
    for (let i = 0; i < 2; i++) fleet.open({ remoteCache, subject: 'unused' })
    expect(warnings).to.have.length(1)
    expect(warnings.pop()).to.include(name).and.include('RemoteCache')
  }
  afterEach(() => expect(warnings).to.eql([]))

  it('is refused if it is Valkey GLIDE, which works inside a RemoteCache', async () => {
    const glide = await GlideClient.createClient({ addresses: site.ports.map(at) })
    try {
      for (const remoteCache of [glide, Object.create(GlideClusterClient.prototype)])
        expect(() => fleet.open({ remoteCache })).to.throw(TypeError, 'a RemoteCache around it')
      await expectHit(
        around(
          (key) => glide.get(key),
          (key, value, count) => glide.set(key, value, { expiry: { type: TimeUnit.Milliseconds, count } }),
        ),
      )
      expect(await lifeInRedis()).to.be.within(30_000, 60_000)
    } finally {
      glide.close()
    }
  })

  it('gets a warning if it is unstorage', async () => {
    const storage = createStorage({ driver: redisDriver({ url: site.masters[0].url }) })
    try {
      expectOneWarning(storage, 'unstorage')
      await expectHit(
        around(
          (key) => storage.getItem(key),
          (key, value, ttl) => storage.setItem(key, value, { ttl: ttl / 1000 }),
        ),
      )
      expect(await lifeInRedis()).to.be.within(30_000, 60_000)
    } finally {
      await storage.dispose()
    }
  })

  it('gets a warning if it is node-cache', async () => {
    const cache = new NodeCache({ checkperiod: 0 })
    expectOneWarning(cache, 'node-cache')
    await expectHit(
      around(
        (key) => cache.get(key),
        (key, value, ttl) => cache.set(key, value, ttl / 1000),
      ),
    )
    const key = cache.keys().find((each) => each.startsWith(`${fleet.subject}:list:`))!
    expect(cache.getTtl(key)! - Date.now()).to.be.within(30_000, 60_000)
  })

  describe('of memcached', () => {
    needsBinary('memcached')
    let server: Server
    before(async () => {
      const user = process.getuid?.() === 0 ? ['-u', 'root'] : []
      server = new Server(await freePort(), ({ port }) => [
        'memcached',
        '-l',
        '127.0.0.1',
        '-p',
        `${port}`,
        ...user,
      ])
      await server.start()
    })
    after(() => server?.stop())

    it('gets a warning if it is memjs', async () => {
      const client = createRequire(import.meta.url)('memjs').Client.create(`127.0.0.1:${server.port}`)
      try {
        expectOneWarning(client, 'memjs')
        await expectHit(
          around(
            async (key) => (await client.get(key)).value?.toString(),
            (key, value, ttl) => client.set(key, value, { expires: ttl / 1000 }),
          ),
        )
      } finally {
        client.close()
      }
    })
  })
})
