// What cannot travel between processes as JSON. Each process makes its own, and the tests ask for it by name.
import { deserialize, serialize } from 'node:v8'
import fc from 'fast-check'
import { Account, graphs, Row, showGraph, values, withFields } from '../support/values.js'

const account = () => withFields(new Account(), [['opened', new Date(5)]])
const generated = (arbitrary: fc.Arbitrary<unknown>) => fc.sample(arbitrary, { seed: 1, numRuns: 200 })

/** Its state is private, so only a converter can store it. */
class Sealed {
  #content: unknown
  constructor(content: unknown) {
    this.#content = content
  }
  get content() {
    return this.#content
  }
}

/** Shows what `showGraph` cannot see. */
function showSealed(value: unknown): unknown {
  if (value instanceof Sealed) return { sealed: showSealed(value.content) }
  return Array.isArray(value) ? value.map(showSealed) : showGraph(value)
}

/** Converted instances may lie only in arrays or in each other. */
export const showSample = (value: unknown, name: string) =>
  name.startsWith('converted') ? showSealed(value) : showGraph(value)

const rows = () => Array.from({ length: 50 }, (_, id) => ({ id, at: new Date(id) }))

/** All that typed JSON has a form for, apart from converted instances. */
function typed() {
  const shared = { since: new Date(-1) }
  const owner = account()
  return {
    rows: rows(),
    numbers: [undefined, NaN, -0, Infinity, -Infinity, -255n],
    collections: new Map([[shared, new Set([shared.since, undefined])]]),
    builtIns: [Buffer.from([0, 255]), new URL('https://example.com/a?b=c'), new Date(NaN)],
    bare: Object.assign(Object.create(null), { path: '~home', text: '\ud800' }),
    owner: Object.assign(owner, { shared, self: owner }),
  }
}

export const VALUES: Record<string, () => unknown[]> = {
  'plain data': () => [{ id: 7, names: ['é 😀', null] }, 0, false, '', null, 'nul \0 \n \ud800'],
  'numbers that JSON loses': () => [undefined, NaN, -0, -Infinity, 255n, -(2n ** 200n)],
  'Dates, Maps and other built-ins': () => [
    { at: new Date(5), roles: new Map([[{ id: 1n }, new Set(['a'])]]) },
    [/a+/gu, new URL('https://example.com/a?b=c'), new URLSearchParams('a=1&a=2')],
  ],
  'binary data': () => [
    Buffer.from([0, 255]),
    new Int16Array([7, -1, 7]).subarray(1),
    new DataView(new Uint8Array([1, 2]).buffer),
    new Uint8Array([3]).buffer,
  ],
  'listed classes': () => [account(), new Map([['owner', account()]]), new Row()],
  'generated values, with cycles and shared references': () => generated(graphs),
}

export const SAMPLES: Record<string, () => unknown[]> = {
  ...VALUES,
  keys: () => [
    ...generated(values([Object.prototype, null])),
    account(),
    'x'.repeat(1025),
    Array(49).fill(0),
  ],
  'many rows with Dates': () => [rows()],
  'every form of typed JSON': () => [typed()],
  'converted instances': () => [new Sealed(250), [new Sealed([new Sealed(255n), new Date(5)])]],
  'converted instances in typed JSON': () => [
    [rows(), ...[250, 'é', true, null].map((data) => new Sealed(data))],
  ],
  'converted keys': () => [new Sealed(1), new Sealed(2), new Sealed({ at: new Date(5) })],
  // Shared memory takes it only if it is compressed.
  large: () => ['é'.repeat(1_000_000)],
  // Only the custom codec can store it.
  errors: () => [new Map([['last', Object.assign(new RangeError('too far'), { stack: 'none' })]])],
}

export const CLASSES = [Account, Row]

export const CONVERTER = {
  name: 'sealed',
  class: Sealed,
  encode: ({ content }: Sealed) => content,
  decode: (content: unknown) => new Sealed(content),
}

/** Its text holds a lone surrogate, which the envelope has to quote. */
export const CODEC = {
  encode: (value: unknown) => `\ud800${serialize(value).toString('base64')}`,
  decode(text: string) {
    if (text[0] !== '\ud800') throw new Error('the text has changed')
    return deserialize(Buffer.from(text.slice(1), 'base64'))
  },
}
