import { expect } from 'chai'
import { TextStore, useCaches } from '../support/text-store.js'
import { useWarnings } from '../support/warnings.js'

const MIB = 1 << 20
const nest = (levels: number, wrap: (inner: any) => unknown): unknown =>
  levels ? wrap(nest(levels - 1, wrap)) : 1

describe('limits', () => {
  const open = useCaches()
  const warnings = useWarnings()

  /** Each makes arguments that are `over` past the limit. */
  const keyEdges: [string, string, (over: number) => unknown[]][] = [
    ['a string', '1 MiB', (over) => ['x'.repeat(MIB + over)]],
    ['two strings', '1 MiB', (over) => ['x'.repeat(MIB / 2), 'x'.repeat(MIB / 2 + over)]],
    ['a Buffer', '1 MiB', (over) => [Buffer.alloc(MIB + over)]],
    ['a field', '1 MiB', (over) => [{ a: 'x'.repeat(MIB - 8 - 1 + over) }]],
    ['a Set', '1 MiB', (over) => [new Set([1, 2, 'x'.repeat(MIB - 3 * 8 + over)])]],
    ['an array', '1 MiB', (over) => [[1, Buffer.alloc(MIB - 2 * 8 + over)]]],
    ['objects', '64 levels', (over) => [nest(64 + over, (inner) => ({ inner }))]],
    ['arrays', '64 levels', (over) => [nest(64 + over, (inner) => [inner])]],
    ['Maps', '64 levels', (over) => [nest(64 + over, (inner) => new Map([[inner, 1]]))]],
  ]
  for (const [name, limit, make] of keyEdges) {
    it(`a key takes ${name} up to ${limit} exactly`, async () => {
      const { cache } = open()
      const answers = []
      for (const over of [0, 0, -1, 1, 1]) answers.push(await cache.get(...make(over)))
      expect(answers).to.eql([1, 1, 2, 3, 4])
      expect(warnings.join()).to.include(`more than ${limit}`)
    })
  }

  // The payload of a string is `j` and the string in quotes.
  const valueEdges: [string, object, (over: number) => unknown][] = [
    ['16 MiB', {}, (over) => 'x'.repeat(16 * MIB - 3 + over)],
    ['16 MiB', { compress: true }, (over) => '漢'.repeat((16 * MIB - 4) / 3) + 'x'.repeat(1 + over)],
    ['1000 levels', {}, (over) => nest(1000 + over, (inner) => new Map([[1, inner]]))],
  ]
  for (const [limit, options, make] of valueEdges) {
    it(`a store takes a value up to ${limit} exactly, with ${JSON.stringify(options)}`, async () => {
      const settings = { remoteCache: new TextStore(), ...options }
      const writer = open(make, settings)
      const [fits] = [await writer.cache.get(0), await writer.cache.get(1)]
      await writer.flush()
      expect(writer.errors).to.have.length(1)
      expect(writer.errors[0].message).to.include(limit)
      const reader = open(() => 'loaded', settings)
      const copy = await reader.cache.get(0)
      expect(typeof fits === 'string' ? copy === fits : copy instanceof Map).to.equal(true)
      expect(await reader.cache.get(1)).to.equal('loaded')
    })
  }
})
