import KeyvMemcache from '@keyv/memcache'
import { expect } from 'chai'
import Keyv from 'keyv'
import { randomBytes } from 'node:crypto'
import { useFleet } from '../../support/fleet.js'
import { eventually, freePort, needsBinary, Server } from '../../support/servers.js'
import { everyWay } from './keyv.js'

describe('memcached', () => {
  needsBinary('memcached')
  let server: Server
  before(async () => {
    const user = process.getuid?.() === 0 ? ['-u', 'nobody'] : []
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
  const connect = () =>
    new KeyvMemcache(`127.0.0.1:${server.port}`, { timeout: 8, conntimeout: 8, logger: { log() {} } })

  describe('the store contract', () => everyWay(connect, (adapter) => adapter.client.close()))

  describe('its limits', () => {
    let adapter: any
    const fleet = useFleet(() => ({ remoteCache: adapter, remoteTimeout: 8000 }))
    const list = (id: unknown, options?: object) => fleet.inNew((cache) => cache.list(id), options)
    beforeEach(() => void (adapter = connect()))
    afterEach(() => adapter.client.close())

    it('drops an entry whose ttl is under a second, which the adapter alone would keep forever', async () => {
      const keys: string[] = []
      const { set } = adapter
      adapter.set = (key: string, ...rest: unknown[]) => (keys.push(key), set.call(adapter, key, ...rest))
      await list(1, { ttl: 900 })
      const key = keys.find((key) => !key.includes('@'))!
      expect(await adapter.has(key)).to.equal(true)
      await eventually(async () => !(await adapter.has(key)), 'the entry to go')
    })

    it('fits the longest names under the longest namespace that it accepts', async () => {
      const name = 'm'.repeat(48)
      const options = {
        subject: 's'.repeat(48),
        methods: {},
        remoteCache: new Keyv(adapter, { namespace: 'n'.repeat(61) }),
      }
      const caches = [1, 2].map((answer) => fleet.open(options, { [name]: async () => answer }))
      await caches[0][name]()
      await caches[0].channel.flush()
      expect(await caches[1][name]()).to.equal(1)
    })

    it('refuses a namespace that would make keys too long', () => {
      const remoteCache = new Keyv(adapter, { namespace: 'n'.repeat(62) })
      expect(() => fleet.open({ remoteCache })).to.throw(TypeError, /namespace.*250 bytes/)
    })

    it('reports a value over the item size, and goes on working', async () => {
      fleet.backend.answer = (size) => randomBytes(size).toString('hex')
      expect(await list(600_000)).to.have.length(1_200_000)
      expect(fleet.messages()).to.match(/too large/i)
      expect(await list(5)).to.equal(await list(5))
    })

    it('answers while the server is dead, and uses it again after a restart', async () => {
      await list(0)
      const cache = fleet.open({ remoteTimeout: 100 })
      await server.kill()
      expect(await cache.list.delete(0)).to.equal(false)
      for (let id = 0; id < 20; id++) expect(await cache.list(id)).to.equal(id + 2)
      await server.start()
      const isShared = async () =>
        (await cache.list.set(['after'], 'stored')) && (await list('after')) === 'stored'
      await eventually(isShared, 'a remote hit')
    })

    it('deletes nothing on a miss through Keyv', async () => {
      let deletes = 0
      adapter.delete = () => void deletes++
      await list(1, { remoteCache: new Keyv(adapter) })
      expect(deletes).to.equal(0)
    })
  })
})
