import { expect } from 'chai'
import { cacheable, cacheBatch, cached, cacheFunction, cacheGroup, cacheOf, cacheProxy } from 'glasscache'
import { deferred, ManualService, rejection, settle, watch } from '../support/backend.js'
import { SteeredStore } from '../support/steered-store.js'
import { useProxies } from '../support/proxies.js'

const range = (length: number) => Array.from({ length }, (_, i) => i)

describe('nested calls in a group', () => {
  const { open, clock, warnings } = useProxies()

  for (const options of [{}, { remoteCache: new SteeredStore() }]) {
    it(`run in their parent's slot, ${options.remoteCache ? 'with' : 'without'} a remote tier`, async () => {
      const target = {
        outer: async (id: unknown) => (await null, svc.inner(String(id))),
        inner: async (id: string) => id,
      }
      const svc = open(target, { group: cacheGroup({ name: 'g', ...options }), subject: 'nested' })
      expect(await Promise.all(range(30).map((id) => svc.outer(id)))).to.eql(range(30).map(String))
      expect(await Promise.all(range(30).map((id) => svc.outer(Symbol(id))))).to.have.length(30)
    })
  }

  it('take a load that was already in line out of it, a batch too', async () => {
    const group = cacheGroup({ concurrency: 1 })
    const gate = deferred()
    const target = { outer: async () => (await gate.promise, svc.inner()), inner: async () => 'inner' }
    const svc = open(target, { group })
    const rows: any = cacheBatch(
      async ([id]: number[]) => new Map([[id, id || (await gate.promise, await rows(1))]]),
      { group, maxBatchSize: 1 },
    )
    const answers = Promise.all([svc.outer(), svc.inner(), rows(0), rows(1)])
    await settle()
    gate.resolve(undefined)
    expect(await answers).to.eql(['inner', 'inner', 1, 1])
  })

  it('leave the limit as it is for other calls, and for work that outlives its load', async () => {
    const backend = new ManualService()
    const group = cacheGroup()
    const svc = open(backend, { group, concurrency: 1 })
    const later = deferred()
    const outer = cacheFunction(() => void later.promise.then(() => watch(svc.get(2))), { group })
    watch(svc.get(1))
    await outer()
    later.resolve(undefined)
    await settle()
    expect(backend.calls).to.have.length(1)
  })

  it('fail at once if a load awaits its own key, and name the cycle', async () => {
    const target = {
      a: async () => (await null, svc.b()),
      b: async () => svc.a(),
      self: async () => svc.self(),
    }
    const svc = open(target, { group: cacheGroup(), subject: 'S' })
    expect((await rejection(svc.self())).message).to.include('S.self → S.self')
    expect((await rejection(svc.a())).message).to.include('S.a → S.b → S.a')
    expect(svc.channel.pending()).to.eql([])
  })

  it('fail at once if two callers close the cycle from both ends, or a batch awaits its own key', async () => {
    const group = cacheGroup()
    const svc = open(
      { a: async () => (await null, svc.b()), b: async () => (await null, svc.a()) },
      { group },
    )
    const rows: any = cacheBatch(async () => new Map([[1, await rows(2)]]), { group })
    const errors = await Promise.all([svc.a(), svc.b(), rows.many([1, 2])].map(rejection))
    for (const { message } of errors) expect(message).to.include('awaits its own key')
  })

  it('are part of the probe that makes them, when `backoff` has paused their method', async () => {
    let isDown = true
    const depth: any = cacheFunction(
      async (n: number) => {
        if (isDown) throw new Error('down')
        return n === 0 ? 0 : 1 + (await depth(n - 1))
      },
      { group: cacheGroup(), backoff: 100 },
    )
    for (const n of range(5)) await rejection(depth(10 + n))
    isDown = false
    await clock.tick(1000)
    expect(await depth(3)).to.equal(3)
  })

  it('are no cycle where one key of a batch needs another of the same batch', async () => {
    const pathOf = async (id: number) => `${id > 1 ? await path(id - 1) : ''}/${id}`
    const path: any = cacheBatch(async (ids: number[]) => new Map(ids.map((id) => [id, pathOf(id)])), {
      group: cacheGroup(),
    })
    expect(await path.many([3, 2, 1])).to.eql(['/1/2/3', '/1/2', '/1'])
  })

  it('name the cycle of two keys of a batch that need each other', async () => {
    const other: any = cacheBatch(async (ids: number[]) => new Map(ids.map((id) => [id, other(1 - id)])), {
      group: cacheGroup(),
      subject: 'other',
    })
    expect((await rejection(other.many([0, 1]))).message).to.include('cycle: other.load → other.load.')
  })

  it('are no cycle where two paths lead to one key', async () => {
    const fib: any = cacheFunction(
      async (n: number) =>
        n < 2 ? n : (await Promise.all([fib(n - 1), fib(n - 2)])).reduce((a, b) => a + b),
      { group: cacheGroup(), concurrency: 1 },
    )
    expect(await fib(40)).to.equal(102_334_155)
  })

  it('are what the messages of a cache with no group point to', async () => {
    const svc = open(
      { outer: async () => svc.inner(), inner: async (_?: unknown) => 1 },
      { timeout: 10, concurrency: 1 },
    )
    const result = watch(svc.outer())
    await clock.tick(10)
    await svc.inner({ commit() {} })
    expect(result.error.message).to.include('cacheGroup')
    expect(warnings.join()).to.match(/cacheGroup.*transaction\(\)/)
  })
})

describe('a group', () => {
  it('gives its caches defaults, which their own options and those of a method override', async () => {
    const group = cacheGroup({ ttl: 5000 })
    @cacheable({ group })
    class Service {
      @cached() async get() {}
    }
    const service = new Service()
    const methods = [
      cacheFunction(() => 1, { group }),
      cacheFunction(() => 1, { group, ttl: 7 }),
      cacheProxy({ async get() {} }, { group, methods: { get: { ttl: 9 } } }).get,
    ]
    const entries = await Promise.all(methods.map((method: any) => method().then(() => method.peek())))
    await service.get()
    entries.push(cacheOf(service).get.peek())
    expect(entries.map(({ createdAt, expiresAt }) => expiresAt - createdAt)).to.eql([5000, 7, 9, 5000])
    expect(group.channels()).to.have.ordered.members([
      ...methods.map(({ channel }) => channel),
      cacheOf(service).channel,
    ])
  })

  it('flushes and closes them all, and those made after that', async () => {
    const remoteCache = new SteeredStore()
    const group = cacheGroup({ name: 'g', remoteCache })
    let loads = 0
    const first = cacheFunction(() => ++loads, { group, subject: 'first' })
    await first().then(group.flush)
    expect(remoteCache.entryKeys()).to.have.length(1)
    await group.close()
    const late = cacheFunction(() => ++loads, { group, subject: 'late' })
    expect([await first(), await late(), await late(), group.channels()]).to.eql([2, 3, 4, []])
  })

  it('holds them weakly', async () => {
    const group = cacheGroup()
    await cacheFunction(() => 1, { group })()
    for (let i = 0; i < 10 && group.channels().length > 0; i++) await settle().then(() => gc!())
    expect([group.channels(), await group.invalidate({ tags: ['t'] })]).to.eql([[], true])
  })

  it('refuses bad input', () => {
    const remoteCache = new SteeredStore()
    const group: any = cacheGroup()
    const mistakes: [() => unknown, string][] = [
      [() => cacheGroup({ subject: 's' } as any), 'unknown options.subject'],
      [() => cacheGroup({ remoteCache }), "the group's name"],
      [() => cacheFunction(() => 1, { group, remoteCache, subject: 's' }), "the group's name"],
      [() => cacheFunction(() => 1, { group: cacheGroup({ name: 'g', remoteCache }) }), 'options.subject'],
      [() => cacheFunction(() => 1, { group: {} as any }), 'the result of cacheGroup()'],
      [() => group.invalidate({ method: 'get' }), 'invalid selector'],
      [() => group.invalidate(undefined), 'invalid selector'],
      [() => group.transaction(Promise.resolve()), 'invalid work'],
    ]
    for (const [make, message] of mistakes) expect(make).to.throw(TypeError, message)
  })
})
