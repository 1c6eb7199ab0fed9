// Faults on a real Redis. That every call is answered while the server is away shows that none waits for it;
// the exact deadlines are in outages.test.ts, on a fake clock.
import { expect } from 'chai'
import { redisCli } from '../support/cluster.js'
import { useFleet } from '../support/fleet.js'
import { eventually, needsBinary, startRedis, type RedisServer } from '../support/servers.js'
import { clientOf, disconnect, KEYV_MAJOR, keyvOver, redisAdapter } from '../support/stores.js'

const range = (length: number) => Array.from({ length }, (_, i) => i)
const PATIENT = { remoteTimeout: 8000 }

for (const [way, wrap] of Object.entries({ 'a Keyv instance': keyvOver, 'a bare adapter': (a: any) => a })) {
  describe(`faults of Redis behind ${way}`, function () {
    this.timeout(30_000)
    needsBinary('redis-server')
    let redis: RedisServer
    let store: any
    let version: string
    let otherStore: any
    const fleet = useFleet(() => ({ remoteCache: store, remoteTimeout: 100 }))

    beforeEach(async () => {
      redis = await startRedis()
      store = wrap(redisAdapter(redis.url))
      otherStore = wrap(redisAdapter(redis.url))
      version = 'old'
      fleet.backend.answer = () => version
    })
    afterEach(async () => {
      for (const each of [store, otherStore]) await disconnect(each)
      await redis.stop()
    })

    const readAll = (cache: any, ids = range(4)) => Promise.all(ids.map((id) => cache.get(id)))
    const fill = () => fleet.inNew(readAll, PATIENT)
    const readElsewhere = (ids?: number[]) =>
      fleet.inNew((cache) => readAll(cache, ids), { ...PATIENT, remoteCache: otherStore })

    /** Changes the backend, and invalidates rows 0 to 3, each in another way. */
    function change(cache: any) {
      version = 'new'
      return Promise.all([
        cache.get.delete(0),
        cache.get.expire(1),
        cache.get.set([2], 'new'),
        cache.channel.invalidate({ tags: ['row:3'] }),
      ])
    }
    const NEW = ['new', 'new', 'new', 'new']

    /** Waits until the cache, left alone, has delivered its invalidations and shares entries again. */
    async function expectRecovery(cache: any) {
      await eventually(async () => !(await readElsewhere()).includes('old'), 'the invalidations to land')
      let id = 1000
      await eventually(async () => {
        await cache.get(++id)
        await cache.channel.flush()
        cache.channel.clear()
        const { loads } = fleet.backend
        await cache.get(id)
        return fleet.backend.loads === loads
      }, 'a remote hit')
      expect(await readAll(cache)).to.deep.equal(NEW)
    }

    async function expectAnswersDuringOutage(cache: any) {
      expect(await change(cache)).to.deep.equal([false, false, false, false])
      expect(await readAll(cache)).to.deep.equal(NEW)
      for (const id of range(200)) expect(await cache.list(id)).to.equal('new')
      expect(fleet.breakerStates()).to.include(true)
    }

    it('is down at the start, and then comes up', async () => {
      await redis.kill()
      const cache = fleet.open()
      await expectAnswersDuringOutage(cache)
      await redis.start()
      await expectRecovery(cache)
    })

    it('is killed, and restarts with the entries that were invalidated meanwhile', async () => {
      await fill()
      await redisCli(redis, 'SAVE')
      const cache = fleet.open()
      await redis.kill()
      await expectAnswersDuringOutage(cache)
      await redis.start()
      await expectRecovery(cache)
    })

    it('is frozen with writes in flight, which it carries out when it thaws', async () => {
      await fill()
      const cache = fleet.open()
      const ids = range(20).map((id) => id + 100)
      let frozen = false
      const adapter = store.store ?? store
      const { set } = adapter
      adapter.set = (key: string, ...rest: unknown[]) => {
        if (!frozen && key.includes(':get:')) {
          frozen = true
          redis.freeze()
        }
        return set.call(adapter, key, ...rest)
      }
      try {
        await eventually(async () => {
          await Promise.all(ids.map((id) => cache.get.refresh(id)))
          await cache.channel.flush()
          return frozen
        }, 'a write')
        await expectAnswersDuringOutage(cache)
        expect(await Promise.all(ids.map((id) => cache.get.delete(id)))).not.to.include(true)
      } finally {
        redis.thaw()
      }
      await expectRecovery(cache)
      await eventually(async () => !(await readElsewhere(ids)).includes('old'), 'the deletes to land')
      expect(await readAll(cache, ids)).not.to.include('old')
    })

    it('is out of memory, and refuses writes', async () => {
      await fill()
      const cache = fleet.open(PATIENT)
      await redisCli(redis, 'CONFIG', 'SET', 'maxmemory', '1')
      expect((await change(cache))[2], 'the set').to.equal(false)
      expect(await readAll(cache)).to.deep.equal(NEW)
      expect(fleet.messages()).to.include('OOM')
      await eventually(async () => !(await readElsewhere()).includes('old'), 'deletes to land without memory')
      await redisCli(redis, 'CONFIG', 'SET', 'maxmemory', '0')
      await expectRecovery(cache)
    })

    it('is flushed between a read and the write that follows it', async () => {
      await fill()
      const cache = fleet.open(PATIENT)
      await change(cache)
      fleet.backend.answer = () => redisCli(redis, 'FLUSHALL').then(() => version)
      expect(await cache.get(0)).to.equal('new')
      fleet.backend.answer = () => version
      await expectRecovery(cache)
      expect(fleet.messages()).to.equal('')
    })

    it('keeps nothing of tagged entries that have expired', async () => {
      const cache = fleet.open({ ...PATIENT, ttl: 400 })
      for (const page of range(3))
        await readAll(
          cache,
          range(100).map((id) => page * 100 + id),
        )
      await cache.channel.flush()
      const client = await clientOf(store)
      await eventually(async () => (await client.dbSize()) === 2, 'all but two markers to expire')
      expect(await client.info('stats')).to.match(/expired_keys:[1-9]/)
      expect((await client.keys('*')).sort().join()).to.match(/:@all,.*:@method:get$/)
    })
  })
}

describe(`what the cache allows for in Keyv ${KEYV_MAJOR} on Redis`, () => {
  needsBinary('redis-server')
  let redis: RedisServer
  let keyv: any
  let errors: Error[]
  beforeEach(async () => {
    redis = await startRedis()
    keyv = keyvOver(redisAdapter(redis.url))
    errors = []
    keyv.on('error', (error: Error) => errors.push(error))
  })
  afterEach(async () => {
    await disconnect(keyv)
    await redis.stop()
  })

  it('tells of a refused write by an event, and on version 5 by nothing else', async () => {
    await redisCli(redis, 'CONFIG', 'SET', 'maxmemory', '1')
    expect(await keyv.set('key', 'value')).to.equal(KEYV_MAJOR === 5)
    expect(errors[0].message).to.include('OOM')
  })

  it('loses a write with a fractional ttl on version 5', async () => {
    await keyv.set('key', 'value', 60_000.5)
    expect(await keyv.get('key')).to.equal(KEYV_MAJOR === 5 ? undefined : 'value')
  })

  it('lets a delete overtake the write before it', async () => {
    await clientOf(keyv)
    await Promise.all([keyv.set('key', 'value'), keyv.delete('key')])
    expect(await keyv.get('key')).to.equal('value')
  })
})
