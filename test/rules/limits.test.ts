// Where the guarantees end.
import { AsyncLocalStorage } from 'node:async_hooks'
import { expect } from 'chai'
import { from, of } from 'rxjs'
import { cacheFunction } from 'glasscache'
import { deferred, settle, watch } from '../support/backend.js'
import { useProxies } from '../support/proxies.js'
import { SteeredStore } from '../support/steered-store.js'

describe('a second real call of a key', () => {
  const { manual, clock } = useProxies()
  const options = { ttl: 10, timeout: 1000, methods: { get: { tags: () => ['row'] } } }
  type Act = (svc: any, callers: AbortController[]) => unknown

  /** Two callers wait for a real call. Counts the real calls once a third has come, after `act`. */
  async function realCallsAfter(act: Act) {
    const { svc, calls } = manual(options)
    const callers = [new AbortController(), new AbortController()]
    for (const { signal } of callers) watch(svc.get(1, signal))
    await act(svc, callers)
    await clock.tick(20)
    watch(svc.get(1, new AbortController().signal))
    await settle()
    return calls.length
  }

  const { signal } = new AbortController()
  const causes: Record<string, Act> = {
    delete: (svc) => svc.get.delete(1, signal),
    expire: (svc) => svc.get.expire(1, signal),
    invalidate: (svc) => svc.channel.invalidate(),
    set: (svc) => svc.get.set([1, signal], 'given'),
    clear: (svc) => svc.channel.clear(),
    refresh: (svc) => watch(svc.get.refresh(1, signal)),
    timeout: () => clock.tick(1000),
    'the abort of all callers': (_, callers) => callers.forEach((caller) => caller.abort()),
  }
  for (const [what, act] of Object.entries(causes)) {
    it(`starts after ${what}`, async () => expect(await realCallsAfter(act)).to.equal(2))
  }

  const others: Record<string, Act> = {
    'many ttls': () => clock.tick(900),
    'the abort of its first caller': (_, [first]) => first.abort(),
    "another key's delete": (svc) => svc.get.delete(2, signal),
    "another method's invalidation": (svc) => svc.channel.invalidate({ method: 'list' }),
  }
  for (const [what, act] of Object.entries(others)) {
    it(`does not start after ${what}`, async () => expect(await realCallsAfter(act)).to.equal(1))
  }

  it('starts for each caller who aborts before the next comes', async () => {
    const { svc, calls } = manual()
    for (let i = 0; i < 10; i++) {
      const caller = new AbortController()
      watch(svc.get(1, caller.signal))
      caller.abort()
      await settle()
    }
    expect(calls.map(({ args }) => args[1].aborted)).to.eql(Array(10).fill(true))
  })

  it("starts if a queued call's argument was changed, and cannot be copied", async () => {
    class Query {
      id = 1
      next() {
        this.id++
      }
    }
    const { svc, calls } = manual({ concurrency: 2, methods: { get: { key: ({ id }: Query) => id } } })
    for (const id of [1, 2]) watch(svc.list(id))
    const query = new Query()
    watch(svc.get(query))
    query.next()
    for (const call of calls.splice(0)) call.resolve('done')
    await settle()
    watch(svc.get(new Query()))
    await settle()
    expect(calls.map(({ args }) => args[0].id)).to.eql([2, 1])
  })

  it('is made by a call beside an audit', async () => {
    const { svc, calls, prime } = manual({ audit: 1, ttl: 100 })
    await prime('value', 1)
    await svc.get(1)
    await clock.tick(100)
    expect(calls).to.have.length(1)
    watch(svc.get(1))
    await settle()
    expect(calls).to.have.length(2)
  })

  it('is made by another cache of the same subject', async () => {
    const shared = { subject: 'rows', remoteCache: new SteeredStore() }
    const caches = [manual(shared), manual(shared)]
    for (const { svc } of [...caches, ...caches]) watch(svc.get(1))
    await settle()
    expect(caches.map(({ calls }) => calls.length)).to.eql([1, 1])
  })
})

describe('an invalidated value, without a coordinator,', () => {
  const { manual } = useProxies()

  it("comes back by another process's late write", async () => {
    const shared = { subject: 'rows', remoteCache: new SteeredStore() }
    const [own, other] = [manual(shared), manual(shared)]
    watch(other.svc.get(1))
    await settle()
    expect(await own.svc.get.delete(1)).to.equal(true)
    other.calls[0].resolve('old')
    await settle()
    await other.channel.flush()
    expect(await own.svc.get(1)).to.equal('old')
  })
})

describe('a write', () => {
  const { open, warnings, clock } = useProxies()

  async function nameAfter(
    wrap: (work: Promise<unknown>) => unknown,
    use = (_: any): unknown => 0,
    ...args: unknown[]
  ) {
    let name = 'old'
    const gate = deferred()
    const work = gate.promise.then(() => (name = 'new'))
    const users = open(
      { get: async () => name, rename: () => wrap(work) },
      { ttl: '1h', methods: { get: { tags: () => ['row'] }, rename: { invalidates: () => ['row'] } } },
    )
    use(await users.rename(...args))
    await users.get()
    gate.resolve(0)
    await work
    return users.get()
  }

  it('follows a promise in a field of its result', async () => {
    for (const wrap of [
      (done) => ({ done }),
      async (done) => ({ id: 1, done }),
      (done) => [1, done],
      (done) => new Map([[1, done]]),
    ])
      expect([await nameAfter(wrap), warnings]).to.eql(['new', []])
  })

  it('follows the promises that a generator or an Observable gives', async () => {
    expect(
      await nameAfter(
        function* (done) {
          yield done
        },
        (all) => [...all],
      ),
    ).to.equal('new')
    expect([
      await nameAfter(
        (done) => of(done),
        (all) => all.subscribe(),
      ),
      warnings,
    ]).to.eql(['new', []])
  })

  it('warns of a list of lazy work, and of a callback, but not once it awaits them', async () => {
    await nameAfter((done) => [from(done)])
    await nameAfter(
      () => undefined,
      undefined,
      () => {},
    )
    expect(warnings.splice(0).map((text) => /a list of|took a callback/.exec(text)?.[0])).to.eql([
      'a list of',
      'took a callback',
    ])
    await nameAfter(
      async () => undefined,
      undefined,
      () => {},
    )
    await clock.tick(120_000)
    expect(warnings).to.eql([])
  })

  it('invalidates too early if it returns its work deeper inside an object', async () => {
    expect([await nameAfter((done) => ({ job: { done } })), warnings]).to.eql(['old', []])
  })
})

describe('outside a group,', () => {
  const { warnings } = useProxies()

  it('a missing scope goes unnoticed', async () => {
    const tenants = new AsyncLocalStorage<string>()
    const scope = () => tenants.getStore()
    const row = cacheFunction(async () => scope(), { scope })
    const page = cacheFunction(() => row())
    expect([await tenants.run('a', page), await tenants.run('b', page), warnings]).to.eql(['a', 'a', []])
  })

  it('a nested load stores the old row that it is given', async () => {
    const [db, gate] = [{ id: 1, name: 'old' }, deferred()]
    const render = cacheFunction(async (row: typeof db) => row.name, { key: (row) => row.id })
    const listing = cacheFunction(async () => {
      const row = { ...db }
      await gate.promise
      return render(row)
    })()
    db.name = 'new'
    await render.delete(db)
    gate.resolve(0)
    await listing
    expect(await render(db)).to.equal('old')
  })
})

describe('in a store,', () => {
  const { counting, warnings } = useProxies()
  class Stamp {
    constructor(readonly at: Date | string) {}
  }
  const lossy = {
    'a codec': { codec: { encode: JSON.stringify, decode: JSON.parse } },
    'a converter': {
      classes: [
        {
          name: 'Stamp',
          class: Stamp,
          encode: ({ at }: any) => at.toJSON(),
          decode: (at: string) => new Stamp(at),
        },
      ],
    },
  }

  for (const [what, options] of Object.entries(lossy)) {
    it(`what ${what} loses goes unnoticed`, async () => {
      const shared = { subject: 'stamps', remoteCache: new SteeredStore(), ...options }
      const writer = counting(shared, () => new Stamp(new Date(0)))
      await writer.svc.get()
      await writer.channel.flush()
      const { at } = await counting(shared).svc.get()
      expect([at, writer.errors, warnings]).to.eql(['1970-01-01T00:00:00.000Z', [], []])
    })
  }
})

describe('a cache whose backend hangs', () => {
  const { counting, clock } = useProxies()

  it('holds at most 1 000 reloads', async () => {
    const { svc, backend } = counting({ refreshAfter: 10, concurrency: Infinity })
    const getAll = () => Promise.all(Array.from({ length: 1200 }, (_, id) => svc.get(id)))
    await getAll()
    backend.answer = () => deferred().promise
    await clock.tick(10)
    await getAll()
    await settle()
    expect(backend.loads).to.equal(1200 + 1000)
  })
})
