import { expect } from 'chai'
import { AsyncLocalStorage } from 'node:async_hooks'
import { EventEmitter } from 'node:events'
import { settle, watch } from '../support/backend.js'
import { useClock } from '../support/clock.js'
import { useFleet } from '../support/fleet.js'
import { SteeredStore } from '../support/steered-store.js'
import { keyvOver } from '../support/stores.js'

const range = (length: number) => Array.from({ length }, (_, i) => i)

describe('a store that fails by halves', () => {
  let store: SteeredStore
  afterEach(async () => {
    store.heal()
    await clock.tick(1000)
  })
  const fleet = useFleet(() => ({ remoteCache: store }))
  const clock = useClock()
  beforeEach(() => void (store = new SteeredStore()))
  const listAll = (cache: any, ids: number[]) => Promise.all(ids.map((id) => cache.list(id)))

  it('is still read while it refuses any number of writes', async () => {
    await fleet.inNew((cache) => cache.list('stored'))
    store.fate = ({ kind }) => kind === 'set' && 'fail'
    const cache = fleet.open()
    await listAll(cache, range(300))
    await cache.channel.flush()
    expect([await cache.list('stored'), fleet.breakerStates()]).to.deep.equal([1, []])
  })

  describe('whose entries cannot be read, while writes and markers work', () => {
    let cache: any
    beforeEach(async () => {
      store.fate = ({ kind, isEntry }) => kind === 'get' && isEntry && 'hang'
      cache = fleet.open()
      for (const id of range(5)) {
        void cache.list(id)
        await clock.tick(250)
        expect(await cache.list.delete(id)).to.equal(true)
      }
    })

    it('opens its breaker, and still gets invalidations', async () => {
      expect(fleet.breakerStates()).to.deep.equal([true])
      expect(await cache.list('next')).to.equal(6)
    })

    it('takes a `set` as a delete', async () => {
      const kinds: string[] = []
      store.fate = ({ kind }) => void kinds.push(kind)
      expect([await cache.list.set([1], 'new'), kinds]).to.deep.equal([true, ['delete']])
    })

    it('delays ever fewer calls, and is used again once it is well', async () => {
      let delayed = 0
      for (const id of range(100)) {
        const call = watch(cache.list(id + 5))
        await settle()
        if (call.state === 'pending') delayed++
        await clock.tick(250)
      }
      expect(delayed).to.be.within(10, 15)
      store.heal()
      await fleet.inNew((other) => other.list.set(['shared'], 'stored'))
      await clock.tick(2000)
      expect(await cache.list('shared')).to.equal('stored')
    })
  })

  it('is probed and retried outside the request that met the failure', async () => {
    const request = new AsyncLocalStorage()
    const cache = fleet.open()
    const seen: unknown[] = []
    store.fate = ({ kind }) => (kind === 'get' && seen.push(request.getStore()), 'fail')
    await request.run('request', () => Promise.all(range(6).map((id) => cache.list.delete(id))))
    await clock.tick(1000)
    store.fate = () => void seen.push(request.getStore())
    await request.run('request', () => cache.channel.flush())
    request.disable()
    expect(seen.length).to.be.above(6)
    expect(seen).not.to.include('request')
  })

  it('confirms an invalidation though a write makes the marker just after the delete missed it', async () => {
    const remove = store.delete.bind(store)
    let isFirst = true
    store.delete = async (key) => {
      const wasThere = store.data.has(key)
      await remove(key)
      if (isFirst) store.data.set(key, 'gc1 marker new')
      isFirst = false
      return wasThere
    }
    expect([await fleet.open().channel.invalidate(), fleet.messages()]).to.deep.equal([true, ''])
  })

  it("makes one token for a method's first writes, though another method is invalidated between them", async () => {
    store.fate = ({ kind, key }) => kind === 'set' && key.endsWith('@method:list') && 'hang'
    const cache = fleet.open()
    void cache.list.set([1], 'first')
    await settle()
    await cache.channel.invalidate({ method: 'get' })
    void cache.list.set([2], 'second')
    await settle()
    store.heal()
    for (const { land } of store.hung) land()
    await cache.channel.flush()
    expect(await fleet.inNew((other) => listAll(other, [1, 2]))).to.deep.equal(['first', 'second'])
  })

  it('writes only after a slow delete, though a later one of that key has been confirmed', async () => {
    const cache = fleet.open()
    store.fate = ({ kind }) => kind === 'delete' && store.hung.length === 0 && 'hang'
    void cache.list.delete(1)
    await settle()
    await cache.list.delete(1)
    void cache.list.set([1], 'new')
    await settle()
    store.hung[0].land()
    await cache.channel.flush()
    expect(await fleet.inNew((other) => other.list(1))).to.equal('new')
  })

  it('reports a failure again for a write that began after its event', async () => {
    const adapter = Object.assign(new EventEmitter(), {
      get: () => new Promise((resolve) => setTimeout(resolve, 10)),
      set() {},
      delete() {},
      clear() {},
    })
    const cache = fleet.open({ remoteCache: adapter })
    void cache.list.set([1], 'first')
    await settle()
    adapter.emit('error', new Error('lost'))
    const second = watch(cache.list.set([2], 'second'))
    await clock.tick(10)
    expect([second.value, fleet.messages()]).to.deep.equal([false, 'lost\nlost'])
  })

  const faults: Record<string, (adapter: EventEmitter, keys: string[]) => Promise<unknown>> = {
    reject: () => Promise.reject(new Error('no batches')),
    'only emit an error': async (adapter, keys) => {
      adapter.emit('error', new Error('no batches'))
      return keys.map(() => undefined)
    },
  }
  for (const [way, wrap] of Object.entries({ bare: (adapter: any) => adapter, 'inside Keyv': keyvOver })) {
    describe(`an unknown adapter, ${way}`, () => {
      let fault: (typeof faults)[string] | undefined
      let singleReads: number
      let cache: any
      beforeEach(async () => {
        const rows = new Map()
        const adapter: any = Object.assign(new EventEmitter(), {
          opts: {},
          get: async (key: string) => (singleReads++, rows.get(key)),
          getMany: async (keys: string[]) => fault?.(adapter, keys) ?? keys.map((key) => rows.get(key)),
          set: async (key: string, row: string) => void rows.set(key, row),
          delete: async (key: string) => rows.delete(key),
          clear() {},
        })
        fault = undefined
        const options = { remoteCache: wrap(adapter), ttl: '1h' }
        await fleet.inNew((first) => listAll(first, range(100)), options)
        cache = fleet.open(options)
      })

      for (const how of Object.keys(faults)) {
        it(`is read key by key while its batches ${how}, and in batches again afterwards`, async () => {
          fault = faults[how]
          for (const id of range(50)) await cache.list(id).then(() => clock.tick(100))
          expect(fleet.messages().match(/one by one/g)).to.have.length(1)
          fault = undefined
          await clock.tick(4000)
          await cache.list(50).then(settle)
          singleReads = 0
          await listAll(cache, range(100))
          expect([fleet.backend.loads, singleReads, fleet.breakerStates()]).to.deep.equal([100, 0, []])
        })
      }

      it('is read key by key once its batches are seen to hang', async () => {
        fault = () => new Promise(() => {})
        for (const id of range(6)) {
          void cache.list(id)
          await clock.tick(250)
        }
        const { loads } = fleet.backend
        await clock.tick(2000)
        await listAll(cache, range(100))
        expect([fleet.backend.loads, fleet.breakerStates()]).to.deep.equal([loads, [true, false]])
      })
    })
  }
})

describe('a store whose reads trail its writes', () => {
  let store: SteeredStore
  const fleet = useFleet(() => ({ remoteCache: store }))
  const clock = useClock()
  beforeEach(async () => {
    const later = (change: () => unknown) => Promise.resolve(void setTimeout(change, 100))
    store = new SteeredStore()
    store.set = (key, text) => later(() => store.data.set(key, text))
    store.delete = (key) => later(() => store.data.delete(key))
    await fleet.inNew((cache) => Promise.all([cache.get(1), cache.list(1)]))
    await clock.tick(100)
  })

  const kinds = {
    delete: (cache: any) => cache.get.delete(1),
    expire: (cache: any) => cache.get.expire(1),
    set: (cache: any) => cache.get.set([1], 'given').finally(() => cache.channel.clear()),
    tag: (cache: any) => cache.channel.invalidate({ tags: ['row:1'] }),
    method: (cache: any) => cache.channel.invalidate({ method: 'get' }),
    everything: (cache: any) => cache.channel.invalidate(),
  }
  for (const [name, invalidate] of Object.entries(kinds)) {
    it(`${name}: the next call loads, and what is not covered still hits`, async () => {
      const cache = fleet.open()
      expect(await invalidate(cache)).to.equal(true)
      await clock.tick(99)
      expect([await cache.get(1), await cache.list(1)]).to.deep.equal([3, name === 'everything' ? 4 : 2])
    })
  }

  it('serves a newer entry as soon as the store shows it', async () => {
    const cache = fleet.open()
    await kinds.set(cache)
    await clock.tick(100)
    expect(await cache.get(1)).to.equal('given')
  })
})

describe('a store that ignores letter case', () => {
  const fleet = useFleet()

  it("never gives one key's value for another", async () => {
    const rows = new Map()
    const remoteCache = {
      get: (key: string) => rows.get(key.toLowerCase()),
      set: (key: string, text: string) => void rows.set(key.toLowerCase(), text),
    }
    const list = (subject: string) => fleet.inNew((cache) => cache.list(1), { subject, remoteCache })
    expect([await list('Users'), await list('users'), await list('users')]).to.deep.equal([1, 2, 2])
    expect([await list('Users'), fleet.messages()]).to.deep.equal([3, ''])
  })
})
