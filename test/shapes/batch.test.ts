import { AsyncLocalStorage } from 'node:async_hooks'
import { expect } from 'chai'
import { cacheBatch, TimeoutError } from 'glasscache'
import sinon from 'sinon'
import { deferred, rejection, settle, watch } from '../support/backend.js'
import { counted, heard, thrower } from '../support/proxies.js'
import { countingKeyv, manualLoader, rows, useShapes } from '../support/shapes.js'
import { SteeredStore } from '../support/steered-store.js'

const DOWN = new Error('backend down')

describe('cacheBatch', () => {
  const { clock, warnings, keep } = useShapes()
  const tenant = new AsyncLocalStorage<string>()
  after(() => tenant.disable())

  function manual(options?: any) {
    const loader = manualLoader()
    const user = keep(cacheBatch(loader.load, { subject: 'S', ...options }))
    return { ...loader, user, channel: user.channel }
  }

  function instant(options?: any, answer: (keys: any[]) => any = rows) {
    const asked: any[][] = []
    const load = (keys: any[]) => (asked.push([...keys]), answer(keys))
    const user = keep(cacheBatch(load, { subject: 'S', ...options }))
    return { asked, user, channel: user.channel }
  }

  describe('batching', () => {
    it('makes one batch of the keys wanted in a tick, and answers in the order asked', async () => {
      const { user, asked, channel } = instant({}, (keys) => rows(keys.sort()))
      const continued = Promise.resolve().then(async () => user(await 4))
      const answers = await Promise.all([user(3), user.many(new Set([2, 1])), user.many([1, 1]), continued])
      expect(answers).to.deep.equal(['row 3', ['row 2', 'row 1'], ['row 1', 'row 1'], 'row 4'])
      expect(asked).to.deep.equal([[3, 2, 1, 4]])
      expect(counted(channel)).to.deep.equal({ miss: 4, update: 4, wait: 2 })
    })

    it('loads only the keys that are neither cached nor in flight', async () => {
      const { user, calls, asked, channel } = manual()
      await user.set([0], 'primed')
      void user.many([0, 1, 2, 3])
      await settle()
      void user.many([4, 5, 6])
      await settle()
      const overlap = user.many([3, 4, 0])
      await settle()
      expect(asked()).to.deep.equal([
        [1, 2, 3],
        [4, 5, 6],
      ])
      expect(channel.pending()).to.have.members([1, 2, 3, 4, 5, 6])
      for (const call of calls) call.resolve(rows(call.asked))
      expect(await overlap).to.deep.equal(['row 3', 'row 4', 'primed'])
      expect([await user.many([]), calls.length]).to.deep.equal([[], 2])
    })

    it('asks for a key once, even if it was invalidated within the tick', async () => {
      const { user, asked } = instant()
      const answers = await Promise.all([user(1), user.delete(1), user(1), user.refresh(1), user(2)])
      expect(answers).to.deep.equal(['row 1', true, 'row 1', 'row 1', 'row 2'])
      expect([asked, user.peek(1).value]).to.deep.equal([[[1, 2]], 'row 1'])
    })

    it('splits at maxBatchSize', async () => {
      const { user, asked } = instant({ maxBatchSize: 2 })
      expect(await user.many([1, 2, 3, 4, 5])).to.deep.equal([...rows([1, 2, 3, 4, 5]).values()])
      expect(asked).to.deep.equal([[1, 2], [3, 4], [5]])
    })

    it('takes one slot for a batch', async () => {
      const { user, calls, asked } = manual({ concurrency: 2, maxBatchSize: 3 })
      void user.many([1, 2, 3, 4, 5, 6, 7])
      await settle()
      expect(asked()).to.deep.equal([
        [1, 2, 3],
        [4, 5, 6],
      ])
      calls[0].resolve({})
      await settle()
      expect(asked()[2]).to.deep.equal([7])
    })

    it('makes one multi-key read for each remote tier, then one load', async () => {
      const [near, far] = [countingKeyv(), countingKeyv()]
      await instant({ remoteCache: near.store }).user.set([1], 'near')
      await instant({ remoteCache: far.store }).user.set([2], 'far')
      near.reads.length = far.reads.length = 0
      const { user, asked } = instant({ remoteCache: [near.store, far.store] })
      expect(await user.many([1, 2, 3, 4])).to.deep.equal(['near', 'far', 'row 3', 'row 4'])
      expect([near.reads, far.reads, asked]).to.deep.equal([[4], [3], [[3, 4]]])
    })

    it('never mixes scopes, and loads each in its own context', async () => {
      const scope = () => ({ tenant: tenant.getStore() })
      const { user, asked } = instant({ scope }, (ids) => new Map(ids.map((id) => [id, tenant.getStore()])))
      const as = (name: string, ids: number[]) => tenant.run(name, () => user.many(ids))
      const answers = await Promise.all([as('a', [1]), as('b', [1, 2]), as('a', [3])])
      expect(answers).to.deep.equal([['a'], ['b', 'b'], ['a']])
      expect(asked).to.have.deep.members([
        [1, 3],
        [1, 2],
      ])
    })

    it('fails a caller whose scope is gone, rather than load it under another', async () => {
      let current = 'a'
      const { user, asked } = instant({ scope: () => current })
      const first = rejection(user(1))
      current = 'b'
      expect(await user(2)).to.equal('row 2')
      expect((await first).message).to.contain('scope() changed')
      expect(asked).to.deep.equal([[2]])
    })

    it('batches background reloads, apart from the keys that callers wait for', async () => {
      const { user, asked, channel } = instant({ refreshAfter: 10 })
      await user.many([1, 2])
      await clock.tick(10)
      await user.many([1, 3, 2])
      await channel.flush()
      expect(asked.slice(1)).to.deep.equal([[3], [1, 2]])
    })

    it('lets loadMany ask for other keys', async () => {
      const { user } = instant({}, async (ids) => {
        const parents = await user.many(ids.filter((id) => id > 1).map((id) => id >> 1))
        return new Map(ids.map((id, index) => [id, `${parents[index] ?? ''}/${id}`]))
      })
      expect(await user.many([4, 6])).to.deep.equal(['/1/2/4', '/1/3/6'])
    })

    it('still batches `many` once closed', async () => {
      const { user, asked, channel } = instant({ maxBatchSize: 2 }, () => ({ 1: [1], 3: [3] }))
      await channel.close()
      expect([await user.many([1, 2, 3]), await user.many([])]).to.deep.equal([[[1], undefined, [3]], []])
      expect(asked).to.deep.equal([[1, 2], [3]])
    })
  })

  describe('the answer', () => {
    for (const [name, answer] of Object.entries({
      Map: new Map([
        ['a', undefined],
        ['extra', 1],
      ]),
      record: { a: undefined, extra: 1 },
    })) {
      it(`in a ${name}, stores undefined but neither a key left out nor one not asked for`, async () => {
        const remoteCache = new SteeredStore()
        const { user, asked, channel } = instant({ remoteCache }, () => answer)
        const keys = ['a', 'toString', '__proto__']
        expect(await user.many(keys)).to.deep.equal([undefined, undefined, undefined])
        await channel.flush()
        expect([channel.size(), remoteCache.entryKeys().length]).to.deep.equal([1, 1])
        await user.many(keys)
        expect(asked[1]).to.deep.equal(['toString', '__proto__'])
      })
    }

    it('ends an entry in every tier when a reload leaves its key out', async () => {
      const table = rows([1])
      const options = { refreshAfter: 10, fallback: true, remoteCache: new SteeredStore() }
      const { user, channel } = instant(options, () => table)
      await user(1)
      table.clear()
      await clock.tick(10)
      expect(await user(1)).to.equal('row 1')
      await channel.flush()
      expect(await user(1)).to.equal(undefined)
    })

    it('gives a key that was left out nothing from one that its caller has changed into it', async () => {
      const gate = deferred()
      const user = keep(cacheBatch(([first]: object[]) => gate.promise.then(() => new Map([[first, 'two']]))))
      const query = { id: 2 }
      const answers = Promise.all([user(query), user({ id: 0 })])
      await settle()
      query.id = 0
      gate.resolve(undefined)
      expect(await answers).to.eql(['two', undefined])
    })

    for (const [what, keyOf] of Object.entries({
      itself: (key: object) => key,
      'a copy': (key: object) => ({ ...key }),
    })) {
      it(`gives a key that was left out, and then changed, nothing of another that comes back as ${what}`, async () => {
        const gate = deferred()
        const load = ([first]: object[]) => gate.promise.then(() => new Map([[keyOf(first), 'one']]))
        const user = keep(cacheBatch(load))
        const query = { id: 2 }
        const answers = Promise.all([user({ id: 1 }), user(query)])
        await settle()
        query.id = 1
        gate.resolve(undefined)
        expect(await answers).to.eql(['one', undefined])
      })
    }

    it('gives a key what the backend read for it after its caller changed it, and stores none of that', async () => {
      const gate = deferred()
      const load = ([key]: any[]) => gate.promise.then(() => new Map([[{ ...key }, key.id]]))
      const user = keep(cacheBatch(load))
      const query = { id: 2 }
      const answer = user(query)
      await settle()
      query.id = 5
      gate.resolve(undefined)
      expect([await answer, user.channel.size()]).to.eql([5, 0])
    })

    it('matches keys that come back as equal ones', async () => {
      const objects = instant({}, (keys) => new Map(keys.slice(1).map((key) => [{ ...key }, key.id])))
      expect(await objects.user.many([{ id: 1 }, { id: 2 }])).to.deep.equal([undefined, 2])
      const names = instant({ key: (name: string) => name.toLowerCase() }, () => rows(['ada']))
      expect(await names.user('Ada')).to.equal('row ada')
    })

    it('warns once of a Map whose keys have another type', async () => {
      const { user } = instant({}, (ids) => rows(ids.map(String)))
      expect([await user(1), await user(2)]).to.deep.equal([undefined, undefined])
      expect(warnings).to.have.length(1)
      expect(warnings[0]).to.contain("1, '1' and 1n differ")
    })

    it('awaits promises among the values, under the timeout', async () => {
      const mixed = instant({}, () => ({ 1: Promise.resolve('one'), 2: Promise.reject(DOWN) })).user
      expect(await Promise.all([mixed(1), rejection(mixed(2))])).to.deep.equal(['one', DOWN])
      const failure = rejection(instant({ timeout: 10 }, () => ({ 1: deferred().promise })).user(1))
      await clock.tick(10)
      expect(await failure).to.be.instanceOf(TimeoutError)
    })

    for (const [got, answer] of Object.entries({
      Array: ['a'],
      Set: new Set(),
      undefined,
      null: null,
      string: 'a',
    })) {
      it(`rejects each caller with a TypeError if it is ${got}`, async () => {
        const { user, channel } = instant({}, () => answer)
        for (const error of await Promise.all([rejection(user(1)), rejection(user.many([1, 2]))])) {
          expect(error).to.be.instanceOf(TypeError)
          expect(error.message).to.equal(
            `glasscache: S.load: loadMany must return a Map or a record by key, but returned ${got}`,
          )
        }
        expect([channel.size(), channel.pending()]).to.deep.equal([0, []])
      })
    }

    it('must be a Map for object keys', async () => {
      const error = await rejection(instant({}, () => ({})).user({ id: 1 }))
      expect(error).to.be.instanceOf(TypeError)
      expect(error.message).to.contain('a record cannot hold object keys')
    })
  })

  describe('failures and changes', () => {
    it('fails only the keys of the batch that failed', async () => {
      const answer = (ids: number[]) => (ids.includes(1) ? thrower(DOWN)() : rows(ids))
      const { user, channel } = instant({ maxBatchSize: 2 }, answer)
      const results = await Promise.all([1, 2, 3].map((id) => user(id).catch((error: Error) => error)))
      expect(results).to.deep.equal([DOWN, DOWN, 'row 3'])
      expect([channel.size(), await user(2)]).to.deep.equal([1, 'row 2'])
    })

    it('falls back key by key', async () => {
      const { user } = instant({ fallback: true }, thrower(DOWN))
      await user.set([1], 'old')
      await user.expire(1)
      expect(await Promise.all([user(1), rejection(user(2))])).to.deep.equal(['old', DOWN])
    })

    it('stores the rest of a batch when some of its keys are invalidated', async () => {
      const { user, calls } = manual({ tags: (_: unknown, [id]: number[]) => [`id:${id}`] })
      const all = user.many([1, 2, 3, 4])
      await settle()
      await Promise.all([user.delete(1), user.set([2], 'set'), user.channel.invalidate({ tags: ['id:3'] })])
      calls[0].resolve(rows([1, 2, 3, 4]))
      await all
      expect([1, 2, 3, 4].map((id) => user.peek(id)?.value)).to.deep.equal([
        undefined,
        'set',
        undefined,
        'row 4',
      ])
    })

    it('loads an object key as it was at the call', async () => {
      const { user, asked } = instant({}, (keys) => new Map(keys.map((key) => [key, key.id])))
      const key = { id: 1 }
      const first = user(key)
      key.id = 2
      expect(await Promise.all([first, user(key)])).to.deep.equal([1, 2])
      expect(asked).to.deep.equal([[{ id: 1 }, { id: 2 }]])
    })

    it('leaves out a key whose caller aborted in time, and aborts only when all keys are given up', async () => {
      const { user, calls } = manual()
      const controllers = [1, 2, 3].map(() => new AbortController())
      controllers.forEach(({ signal }, id) => watch(user({ id, signal })))
      controllers[0].abort()
      await settle()
      const keys = calls[0].asked
      expect(keys.map(({ id }: any) => id)).to.deep.equal([1, 2])
      controllers[1].abort()
      expect(keys[0].signal.aborted).to.equal(false)
      controllers[2].abort()
      expect(keys[0].signal.aborted).to.equal(true)
    })

    it('keeps the process alive only while a caller waits for the batch', async () => {
      const timers = sinon.spy(globalThis, 'setTimeout')
      try {
        const { user } = manual({ fallback: true, softTimeout: 10, timeout: 777 })
        await user.set([1], 'old')
        await user.expire(1)
        void user(1)
        await settle()
        const deadline = timers.getCalls().find(({ args }) => args[1] === 777)!.returnValue
        expect(deadline.hasRef()).to.equal(true)
        await clock.tick(10)
        expect(deadline.hasRef()).to.equal(false)
      } finally {
        timers.restore()
      }
    })
  })

  describe('keys', () => {
    for (const [name, options] of Object.entries({
      plain: {},
      'with a scope': { scope: () => 'tenant' },
      'with a key function': { key: (key: unknown) => [key] },
    })) {
      it(`are the caller's own in events and pending(), ${name}`, async () => {
        const rounds = { bgUpdate: true, bgUpdatePeriodDelay: 200, bgUpdateExpired: 100 }
        const { user, channel } = instant(
          { ...options, ...rounds, ttl: 100, checkPeriod: 100 },
          (keys) => new Map(keys.map((key) => [key, 'v'])),
        )
        const [removed, expired, left] = ['removed', 'expired', 'bg.break.off'].map((name) =>
          heard(channel, name),
        )
        const keys = [1, '1', 1n, null, NaN, 'long'.repeat(1000), { id: 1 }, [1, 2], new Date(0)]
        const loading = user.many(keys)
        expect(channel.pending()).to.have.deep.members(keys)
        await loading
        await clock.tick(200)
        expect(removed).to.have.deep.members(
          keys.map((key) => ({ key, value: 'v', age: 100, reason: 'expired' })),
        )
        expect(expired.map(([key]) => key)).to.have.deep.members(keys)
        expect(left).to.have.deep.members(keys)
      })
    }

    it('are pending once for each scope', () => {
      const { user, channel } = instant({ scope: () => tenant.getStore() })
      for (const name of ['a', 'b', 'a']) void tenant.run(name, () => user(1))
      expect(channel.pending()).to.deep.equal([1, 1])
    })

    it('are the first argument alone, so that members can be passed to map', async () => {
      const { user, channel } = instant()
      await Promise.all([1, 2].map(user))
      expect([1, 2].map(user.peek).map((entry: any) => entry.value)).to.deep.equal(['row 1', 'row 2'])
      await Promise.all([...[1].map(user.delete), ...[2].map(user.expire)])
      expect(channel.size()).to.equal(0)
      await Promise.all([1].map(user.refresh))
      expect(user.peek(1).value).to.equal('row 1')
    })
  })

  it('counts one update for a key that two loads of a tick want', async () => {
    const batches: number[][] = []
    const row = cacheBatch((ids: number[]) => (batches.push(ids), new Map(ids.map((id) => [id, id]))))
    await Promise.all([row(1), row.delete(1), row(1)])
    expect([batches, row.channel.stats().total.update]).to.eql([[[1]], 1])
    await row.channel.close()
  })

  it('refuses bad input', () => {
    const { user } = instant()
    for (const keys of ['abc', 1, undefined, {}])
      expect(() => user.many(keys)).to.throw(TypeError, 'invalid keys')
    for (const args of [1, [], [1, 2]])
      expect(() => user.set(args, 'v')).to.throw(TypeError, 'an array of one key')
    for (const maxBatchSize of [0, 1.5, 'many']) {
      expect(() => instant({ maxBatchSize })).to.throw(TypeError, 'invalid options.maxBatchSize')
    }
  })
})
