// What one build stored opens whole in the other.
import { expect } from 'chai'
import { until } from '../fleet/parts.js'
import { FRONTS } from './fronts.js'
import type { Has, Process, Setup, Test } from './pair.js'
import { VALUES } from './samples.js'

const DAY = 86_400_000

export function describeEntries(test: Test, { tier }: Setup, has: Has) {
  async function expectOpened(writer: Process, reader: Process, name: string, written = {}, read = written) {
    const stored = await (await writer.open({ isTagged: false, ...written })).ask('setValues', name)
    const cache = await reader.open({ isTagged: false, ...read })
    expect(await cache.ask('getValues', name)).to.eql(stored)
    expect(await cache.counts()).to.include({ remote: stored.length, miss: 0 })
  }

  // One without typed JSON must report no error, and what it stores in their place must open.
  const isMiss = !has('typed JSON').second
  test(`many rows with Dates are ${isMiss ? 'a miss' : 'a hit'} for the second`, async (writer, reader) => {
    const name = 'many rows with Dates'
    if (!isMiss) return expectOpened(writer, reader, name)
    for (const compress of [false, true]) {
      await (await writer.open({ isTagged: false, compress })).ask('setValues', name)
      expect(await reader.read(0, { isTagged: false })).to.equal('old')
      expect(await writer.read(0, { isTagged: false })).to.equal('old')
    }
  })

  describe('the second opens what the first stored:', () => {
    for (const name of Object.keys(VALUES)) test(name, (writer, reader) => expectOpened(writer, reader, name))

    test('a compressed value, without the option', (writer, reader) =>
      expectOpened(writer, reader, 'large', { compress: true }, {}))

    test("a custom codec's value", (writer, reader) =>
      expectOpened(writer, reader, 'errors', { hasCodec: true }))

    function testKeys(title: string, name: string, own = {}) {
      test(title, async (writer, reader, backend) => {
        const options = { isTagged: false, ...own }
        const stored = await (await writer.open(options)).ask('getByKeys', name)
        const loads = backend.loads.length
        backend.version = 'new'
        expect(await (await reader.open(options)).ask('getByKeys', name)).to.eql(stored)
        expect(backend.loads).to.have.length(loads)
      })
    }

    testKeys('entries under generated keys', 'keys')

    function testTyped(name: string, options = {}) {
      test(name, async (writer, reader) => {
        await expectOpened(writer, reader, name, options)
        // One member that typed JSON lacks would have put the whole value in the other form.
        expect(JSON.stringify(await writer.stored())).to.match(/\}\\+nt[[{]/)
      })
    }

    if (has('typed JSON').both) {
      testTyped('every form of typed JSON')
      test('compressed typed JSON', (writer, reader) =>
        expectOpened(writer, reader, 'every form of typed JSON', { compress: true }, {}))
    }

    if (has('converters').both) {
      const options = { hasConverter: true }
      test('converted instances', (writer, reader) =>
        expectOpened(writer, reader, 'converted instances', options))
      testKeys('entries under converted keys', 'converted keys', options)
      if (has('typed JSON').both) testTyped('converted instances in typed JSON', options)
    }

    for (const [what, same, other] of [
      ['scope', { scope: { tenant: 'a' } }, { scope: { tenant: 'b' } }],
      ['version', { version: 2 }, { version: 3 }],
      ['subject, which keys abbreviate', { subject: 'Café shop' }, { subject: 'Cafè shop' }],
    ] as const) {
      test(`an entry, only in its ${what}`, async (writer, reader, backend) => {
        await writer.read(1, same)
        backend.version = 'new'
        const answers = [await reader.read(1, same), await reader.read(1, other), await reader.read(1)]
        expect(answers).to.eql(['old', 'new', 'new'])
      })
    }

    test("an entry's tags", async (writer, reader, backend) => {
      for (const id of [1, 2]) await writer.read(id)
      backend.version = 'new'
      // With no `tags` of its own, this cache can know them only from the store.
      const cache = await reader.open({ isTagged: false })
      expect([await cache.get(1), await cache.get(2)]).to.eql(['old', 'old'])
      await cache.call('channel.invalidate', { tags: ['row:1'] })
      expect([await cache.get(1), await cache.get(2)]).to.eql(['new', 'old'])
    })

    test('an entry that never expires', async (writer, reader, backend) => {
      await writer.read(1, { ttl: Infinity })
      backend.version = 'new'
      const cache = await reader.open({ ttl: Infinity })
      expect(await cache.get(1)).to.equal('old')
      expect(await cache.call('peek', 1)).to.include({ expiresAt: Infinity })
    })

    test("an entry's own refreshAfter", async (writer, reader, backend) => {
      const options = { front: 'createCache' }
      await (await writer.open(options)).call('set', [1], 'given', { refreshAfter: 1 })
      const cache = await reader.open(options)
      expect(await cache.get(1)).to.equal('given')
      // One more hit would reload it again, where the reload has kept the entry's `refreshAfter`.
      await until(() => backend.loads.length > 0, 'the reload')
      expect(backend.loads).to.have.length(1)
      expect(await cache.get(1)).to.equal('old')
    })

    test('an expired entry with remoteFallback, only when the backend fails', async (writer, reader, backend) => {
      const options = { ttl: 20, remoteFallback: true }
      await writer.read(1, options)
      const expired = Date.now() + options.ttl
      await until(() => Date.now() > expired, 'the entry to expire')
      backend.version = 'new'
      const cache = await reader.open(options)
      const load = await backend.hold(() => cache.get(1))
      load.fail()
      expect(await load.result).to.equal('old')
      expect(await cache.counts()).to.include({ fallback: 1 })
    })

    for (const front of Object.keys(FRONTS)) {
      test(`a result of ${front}`, async (writer, reader, backend) => {
        await writer.read(1, { front })
        backend.version = 'new'
        expect([await reader.read(1, { front }), await reader.read(2, { front })]).to.eql(['old', 'new'])
      })

      test(`an entry's own ttl and its age, in ${front}`, async (writer, reader) => {
        const own = await writer.open({ front })
        await own.call('set', [1], 'given', { ttl: DAY })
        const { createdAt } = await own.call('peek', 1)
        const cache = await reader.open({ front })
        expect(await cache.get(1)).to.equal('given')
        const entry = await cache.call('peek', 1)
        expect(entry.createdAt).to.be.closeTo(createdAt, 5)
        expect(entry.expiresAt).to.be.closeTo(createdAt + DAY, 5)
      })
    }

    if (tier !== 'shared memory') return

    test("the store's own rows, until it deletes them", async (writer, reader) => {
      const rows = { text: 'é', ['é '.repeat(200)]: { at: new Date(5), count: 1n } }
      for (const [key, value] of Object.entries(rows)) {
        await writer.ask('store', 'set', key, value, DAY)
        expect(await reader.ask('store', 'get', key)).to.eql(value)
        await reader.ask('store', 'delete', key)
        expect(await writer.ask('store', 'has', key)).to.equal(false)
      }
    })
  })
}
