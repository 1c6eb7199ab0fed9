import { getHeapStatistics } from 'node:v8'
import { expect } from 'chai'
import { cacheFunction } from 'glasscache'
import { range } from '../fleet/parts.js'
import { rejection } from '../support/backend.js'
import { useClock } from '../support/clock.js'
import { useWarnings } from '../support/warnings.js'

describe('the bounds of memory', () => {
  const clock = useClock()
  const warnings = useWarnings()

  it('fallbackMaxBytes keeps the last good values that were used last, and none that is larger', async () => {
    let isDown = false
    const get = cacheFunction(async (size: number) => (isDown ? Promise.reject(new Error('down')) : size), {
      ttl: 10,
      fallback: true,
      fallbackMaxBytes: 100,
      sizeOf: (size) => size as number,
    })
    for (const size of [40, 41, 40, 42, 101]) await get(size)
    isDown = true
    await clock.tick(10)
    const answers = await Promise.all([40, 41, 42, 101].map((size) => get(size).catch(() => 'failed')))
    expect(answers).to.eql([40, 'failed', 42, 'failed'])
  })

  it('localMaxBytes with fallback asks for fallbackMaxBytes', () => {
    const options = { subject: 'rows', localMaxBytes: 1000, fallback: true }
    for (const fallbackMaxBytes of [1000, Infinity])
      cacheFunction(async () => 1, { ...options, fallbackMaxBytes })
    expect(warnings).to.eql([])
    cacheFunction(async () => 1, options)
    expect(warnings.join()).to.match(/^rows: .* Set `fallbackMaxBytes` too\.$/)
  })

  describe('with no bound in bytes', () => {
    // So many values of 100 kB are the whole heap.
    const localMax = Math.ceil(getHeapStatistics().heap_size_limit / 100_000)
    const rows = (id: number) => range(1000).map((row) => ({ id, row, text: 'x'.repeat(50) }))

    async function warningsFor(keys: number, options: object, load: (id: number) => unknown = rows) {
      const get = cacheFunction(async (id: number) => load(id), { subject: 'big', localMax, ...options })
      for (const id of range(keys)) await get(id)
      return warnings.splice(0)
    }

    it('a cache warns once that its values would not fit, and either remedy ends that', async () => {
      const given = await warningsFor(30, {})
      expect(given).to.have.length(1)
      expect(given[0]).to.match(
        /^big\.\w+: values take about 1\d\d kB each.* Set `localMaxBytes`, or lower `localMax`/,
      )
      expect(await warningsFor(30, { localMaxBytes: 1e7 })).to.eql([])
      expect(await warningsFor(30, { localMax: 100 })).to.eql([])
    })

    it('it counts the last good values too', async () => {
      const options = { localMax: 10, fallback: true, fallbackMax: localMax }
      expect((await warningsFor(30, options)).join()).to.match(
        /Set `fallbackMaxBytes`, or lower `fallbackMax`\.$/,
      )
      expect(await warningsFor(30, { ...options, fallbackMaxBytes: 1e7 })).to.eql([])
    })

    it('it does not for a few large values, nor for one that all entries share', async () => {
      const shared = rows(0)
      expect(await warningsFor(3, {})).to.eql([])
      expect(await warningsFor(30, {}, (id) => ({ id, shared }))).to.eql([])
    })
  })

  it('backoff lets go of the errors of keys that never come again', async () => {
    const errors: WeakRef<Error>[] = []
    const load = async (id: number) => (id % 2 ? Promise.reject(new Error('no such row')) : id)
    const get = cacheFunction(load, { backoff: '10s', localMax: 1, otel: false })
    for (const id of range(3000))
      errors.push(new WeakRef(await get(2 * id).then(() => rejection(get(2 * id + 1)))))
    await clock.tick(0)
    globalThis.gc!()
    expect(errors.filter((each) => each.deref()).length).to.be.within(1000, 2000)
    expect(await rejection(get(5999))).to.equal(errors.at(-1)!.deref())
  })
})
