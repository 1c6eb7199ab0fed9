// What must hold on every store. It imports no Keyv, so that a package with its own copy can run it.
import { expect } from 'chai'
import { createCache } from 'glasscache'
import { randomBytes } from 'node:crypto'
import { setTimeout as pause } from 'node:timers/promises'
import { ManualService, rejection } from './backend.js'
import { useFleet } from './fleet.js'
import { eventually } from './servers.js'

export interface StoreUnderTest {
  /** Makes the value for `remoteCache`. It is called once, when the enclosing suite's servers are up. */
  open(): any
  close?(store: any): unknown
  /** Puts text under one of the cache's keys as another program would, past every serializer. */
  plant(store: any, key: string, text: string): unknown
}

const range = (length: number) => Array.from({ length }, (_, i) => i)

export function storeContract(title: string, { open, close, plant }: StoreUnderTest) {
  describe(title, () => {
    let store: any
    before(async () => void (store = await open()))
    after(() => close?.(store))
    // Deadlines have their own tests; here a busy machine must not pass for a failing store.
    const fleet = useFleet(() => ({ remoteCache: store, remoteTimeout: 8000 }))
    const get = (id: unknown, options?: object) => fleet.inNew((cache) => cache.get(id), options)
    const list = (id: unknown, options?: object) => fleet.inNew((cache) => cache.list(id), options)
    const all = (ids: unknown[], options?: object) =>
      fleet.inNew((cache) => Promise.all(ids.map((id) => cache.get(id))), options)

    /** A test in which the store has no reason to show a failure. */
    const holds = (what: string, test: () => Promise<void>) =>
      it(what, async () => {
        await test()
        expect(fleet.messages()).to.equal('')
      })

    holds('keeps concurrent first writes, and reads hits and misses together in order', async () => {
      await fleet.inNew((cache) => Promise.all(range(20).map((id) => cache.get.set([id * 2], id * 2))))
      fleet.backend.answer = (id) => -id
      expect(await all(range(40))).to.deep.equal(range(40).map((id) => (id % 2 ? -id : id)))
      expect(fleet.backend.loads).to.equal(20)
    })

    holds('gives another process the same types', async () => {
      const values = [
        ...[0, false, '', null, undefined, NaN, ':base64:aGk=', 'nul \0 "é" \n 😀 \ud800'],
        { at: new Date(5), roles: new Map([['a', 1n]]), photo: Buffer.from([0, 255]), ids: new Set([1]) },
      ]
      fleet.backend.answer = (id) => values[id]
      await all(range(values.length))
      expect(await all(range(values.length))).to.deep.equal(values)
      expect(fleet.backend.loads).to.equal(values.length)
    })

    holds('stores a value as it was before the caller changed it', async () => {
      fleet.backend.answer = () => [3, 1, 2]
      await fleet.inNew(async (cache) => (await cache.get(1)).sort())
      expect(await get(1)).to.deep.equal([3, 1, 2])
      expect(fleet.backend.loads).to.equal(1)
    })

    holds('carries large values, compressed or not', async () => {
      const text = randomBytes(50_000).toString('hex')
      fleet.backend.answer = () => text
      await get(1)
      await get(2, { compress: true })
      expect(await all([1, 2])).to.deep.equal([text, text])
      expect(fleet.backend.loads).to.equal(2)
    })

    for (const [what, count, size] of [
      ['99 keys', 99, 1],
      ['600 keys', 600, 1],
      ['40 values of 50 kB', 40, 50_000],
    ] as const) {
      holds(`reads ${what} in one tick`, async () => {
        fleet.backend.answer = (id) => `${id}`.padEnd(size, 'x')
        const read = () => fleet.inNew((cache) => Promise.all(range(count).map((id) => cache.list(id))))
        expect(await read()).to.deep.equal(await read())
        expect(fleet.backend.loads).to.equal(count)
      })
    }

    holds('reads one key twice in a tick', async () => {
      const open = () => createCache({ subject: fleet.subject, remoteCache: store, remoteTimeout: 8000 })
      const [writer, reader] = [open(), open()]
      reader.channel.on('error', (error) => fleet.errors.push(error))
      await writer.set('key', 'stored')
      const answers = await Promise.all([reader.get('key'), reader.getOrLoad('key', () => 'loaded')])
      await Promise.all([writer.channel.close(), reader.channel.close()])
      expect(answers).to.deep.equal(['stored', 'stored'])
    })

    it('stores values of over 1 MB whole or keeps them local, and stays in use', async () => {
      await list('small')
      const text = randomBytes(550_000).toString('hex')
      fleet.backend.answer = () => text
      const cache = fleet.open()
      await Promise.all(range(6).map((id) => cache.list(id)))
      await cache.channel.flush()
      const refusals = fleet.errors.length
      expect(refusals).to.be.oneOf([0, 6])
      expect((await cache.list(0)) === text && (await list(1)) === text).to.equal(true)
      expect(await cache.list.delete(0)).to.equal(true)
      expect(await cache.list('small')).to.equal(1)
      expect([fleet.backend.loads, fleet.breakerStates()]).to.deep.equal([refusals ? 8 : 7, []])
    })

    holds('keeps methods and subjects apart that differ only in letter case', async () => {
      let loads = 0
      const ask = async (subject: string, method: string, id: string | number) => {
        const load = async () => (loads++, `${subject}.${method}`)
        const cache = fleet.open({ subject: fleet.subject + subject, methods: {} }, { [method]: load })
        expect(await cache[method](id)).to.equal(`${subject}.${method}`)
        await cache.channel.close()
      }
      const names = [
        ['Users', 'getById'],
        ['Users', 'getByID'],
        ['users', 'getById'],
      ]
      for (const [subject, method] of [...names, ...names, ...names.toReversed()])
        await ask(subject, method, 1)
      loads = 0
      for (const [subject, method] of [...names, ...names]) await ask(subject, method, subject + method)
      expect(loads, 'with arguments of their own').to.equal(3)
    })

    holds('keeps arguments and tags apart that differ only in letter case', async () => {
      expect([await get('a'), await get('A')]).to.deep.equal([1, 2])
      await fleet.inNew((cache) => cache.channel.invalidate({ tags: ['row:A'] }))
      expect([await get('a'), await get('A')]).to.deep.equal([1, 3])
    })

    holds('keeps subjects, methods and versions apart', async () => {
      const read = async () => [
        await get(7),
        await list(7),
        await get(7, { subject: `${fleet.subject}b` }),
        await get(7, { version: 2 }),
      ]
      expect(await read()).to.deep.equal([1, 2, 3, 4])
      expect(await read()).to.deep.equal([1, 2, 3, 4])
    })

    holds('takes subjects, arguments and tags of any length and alphabet', async () => {
      const odd = `{é} \n${'x'.repeat(500)}`
      const options = { subject: fleet.subject + odd }
      expect([await get(odd, options), await get(odd, options)]).to.deep.equal([1, 1])
      await fleet.inNew((cache) => cache.channel.invalidate({ tags: [`row:${odd}`] }), options)
      expect(await get(odd, options)).to.equal(2)
    })

    holds('honours a fractional ttl, one of 40 days, and none', async () => {
      for (const [id, ttl] of [30_000.5, '40d', Infinity].entries()) {
        expect([await get(id, { ttl }), await get(id, { ttl })]).to.deep.equal([id + 1, id + 1])
      }
    })

    holds('serves nothing past its ttl, whether or not the store has dropped it', async () => {
      await list(1, { ttl: 30 })
      await pause(35)
      expect(await list(1)).to.equal(2)
    })

    const invalidations: [string, (cache: any) => Promise<boolean>, reloaded: boolean[]][] = [
      ['delete', (cache) => cache.get.delete(1), [true, false, false]],
      ['expire', (cache) => cache.get.expire(1), [true, false, false]],
      ['a tag', (cache) => cache.channel.invalidate({ tags: ['row:2'] }), [false, true, false]],
      ['a shared tag', (cache) => cache.channel.invalidate({ tags: ['rows'] }), [true, true, false]],
      ['a method', (cache) => cache.channel.invalidate({ method: 'list' }), [false, false, true]],
      ['everything', (cache) => cache.channel.invalidate(), [true, true, true]],
    ]
    for (const [name, invalidate, reloaded] of invalidations) {
      holds(`invalidates by ${name} for other processes, and caches again`, async () => {
        const read = () => fleet.inNew((cache) => Promise.all([cache.get(1), cache.get(2), cache.list(1)]))
        expect(await fleet.inNew(invalidate), 'with nothing stored').to.equal(true)
        await read()
        expect(await fleet.inNew(invalidate)).to.equal(true)
        const after = await read()
        expect(after.map((load: number) => load > 3)).to.deep.equal(reloaded)
        expect(await read()).to.deep.equal(after)
      })
    }

    holds('replaces an entry with set and with refresh', async () => {
      await get(1)
      expect(await fleet.inNew((cache) => cache.get.set([1], 'given'))).to.equal(true)
      expect(await get(1)).to.equal('given')
      expect(await fleet.inNew((cache) => cache.get.refresh(1))).to.equal(2)
      expect(await get(1)).to.equal(2)
    })

    holds('applies writes and deletes that nobody awaits in the order they were made', async () => {
      await fleet.inNew(({ list }) => {
        void [list.set([1], 'old'), list.delete(1)]
        void [list.delete(2), list.set([2], 'old'), list.set([2], 'new')]
      })
      expect([await list(1), await list(2)]).to.deep.equal([1, 'new'])
    })

    holds('stores nothing from a load that an invalidation overtook', async () => {
      const slow = new ManualService()
      const cache = fleet.open({}, slow)
      const calls = [cache.get(1), cache.get(2)]
      await eventually(() => slow.calls.length === 2)
      await Promise.all([cache.get.delete(1), cache.channel.invalidate({ tags: ['row:2'] })])
      for (const call of slow.calls) call.resolve('old')
      await Promise.all(calls)
      await cache.channel.flush()
      expect([await get(1), await get(2)]).to.deep.equal([1, 2])
    })

    holds('answers a process that starts during a backend outage, until the entry is deleted', async () => {
      const options = { ttl: 1, remoteFallback: true }
      await get(1, options)
      await pause(5)
      fleet.backend.answer = () => Promise.reject(new Error('backend down'))
      expect(await get(1, options)).to.equal(1)
      await fleet.inNew((cache) => cache.get.delete(1))
      expect((await rejection(get(1, options))).message).to.equal('backend down')
    })

    const foreign = {
      'text that is not JSON': '<html>',
      'cut-off JSON': '{"value":"gc1 {',
      'a JSON number': '42',
      'a JSON object': '{"name":"Ada"}',
      "another Keyv user's value": '{"value":{"name":"Ada"},"expires":null}',
    }
    for (const [name, text] of Object.entries(foreign)) {
      it(`reports ${name} under its key as a miss, spares its neighbours, and overwrites it`, async () => {
        const cache = fleet.open()
        let key = ''
        cache.channel.on('removed', (removal: any) => (key = removal.key))
        await cache.get(1)
        await cache.get(2)
        await cache.get.delete(1)
        await cache.channel.close()
        await plant(store, key, text)

        expect(await all([1, 2])).to.deep.equal([3, 2])
        expect(fleet.errors.splice(0)).not.to.have.length(0)
        expect(await get(1)).to.equal(3)
        expect(fleet.messages()).to.equal('')
      })
    }

    it('takes foreign text under a marker for a lost marker', async () => {
      await get(1)
      await plant(store, `${fleet.subject}:@all`, '<html>')
      expect([await get(1), await get(1)]).to.deep.equal([2, 2])
    })
  })
}
