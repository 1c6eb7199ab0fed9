import { EventEmitter } from 'node:events'
import { PassThrough, Readable, Writable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { runInNewContext } from 'node:vm'
import { expect } from 'chai'
import { isLazy } from '../../src/values/kinds.js'
import { useValues } from './support.js'

const stream = () => Readable.from(['body'])
class Download {
  body = stream()
  cancel = () => {}
}

describe('a result that can be used only once', () => {
  const { open, warnings, expectWarning } = useValues()

  const once: [string, string, () => unknown][] = [
    ['a Response', 'result', () => new Response('body')],
    ['a Response', 'result.response', () => ({ response: new Response('body') })],
    ['a Request with a body', 'result', () => new Request('http://a/', { method: 'POST', body: 'a' })],
    ['a stream', 'result.Body', () => ({ $metadata: {}, Body: stream() })],
    ['a stream', 'result[0].body', () => [new Download()]],
    ['a stream', 'result.values()[0]', () => new Map([[1, new Blob(['a']).stream()]])],
    ['a stream', 'result.reader', () => ({ reader: new Blob(['a']).stream().getReader() })],
    ['a stream', 'result.upload', () => ({ upload: new Writable() })],
    ['a stream', 'result.a.b', () => ({ rows: Array(5000).fill({ id: 1 }), a: { b: new PassThrough() } })],
    ['an iterator', 'result', () => [1].values()],
    ['an iterator', 'result["a b"]', () => ({ 'a b': (function* () {})() })],
    ['an iterator', 'result.pages', () => ({ pages: (async function* () {})() })],
  ]
  for (const [name, path, make] of once) {
    it(`is each caller's own: ${name} at ${path}`, async () => {
      const { cache, service } = open(make)
      const answers = [...(await Promise.all([cache.get(), cache.get()])), await cache.get()]
      expect([new Set(answers).size, service.loads]).to.eql([3, 3])
      expectWarning(`${name}, at ${path},`)
    })
  }

  it('is cached once the method returns what it read, as the warning says', async () => {
    const { cache, service } = open(async () => ({ Body: await text(stream()) }))
    expect([await cache.get(), await cache.get(), service.loads]).to.eql([
      { Body: 'body' },
      { Body: 'body' },
      1,
    ])
    expect(warnings).to.eql([])
  })

  const refuse = () => {
    throw new Error('no')
  }
  const reusable: Record<string, () => unknown> = {
    collections: () => [
      [1],
      new Map([[1, 2]]),
      new Set([1]),
      Buffer.from('a'),
      new Blob(['a']),
      new Headers(),
    ],
    'an emitter, whatever it holds': () => Object.assign(new EventEmitter(), { socket: stream() }),
    'a page with a `next` function': () => ({ items: [], next() {} }),
    'fields with telling names': () => ({ bodyUsed: false, pipe: 1, read: true, next: 2, status: 200 }),
    'a Request with no body': () => ({ request: new Request('http://a/') }),
    'what has been read': async () => {
      const used = { response: new Response('a'), stream: stream() }
      await Promise.all([used.response.text(), text(used.stream)])
      return used
    },
    'a getter that throws': () => Object.defineProperty({}, 'getReader', { get: refuse, enumerable: true }),
    'a proxy that throws': () => [new Proxy({}, { has: refuse, ownKeys: refuse, getPrototypeOf: refuse })],
    'a cycle': () => {
      const list: unknown[] = []
      list.push(list, list)
      return list
    },
  }
  for (const [name, make] of Object.entries(reusable)) {
    it(`is not ${name}`, async () => {
      const { cache, service, errors } = open(make)
      expect((await cache.get()) === (await cache.get())).to.equal(true)
      expect([service.loads, warnings, errors]).to.eql([1, [], []])
    })
  }

  it('is sought without running getters, and in at most 1 000 values', async () => {
    let [gets, looks] = [0, 0]
    const watched = () => new Proxy({}, { getPrototypeOf: () => (looks++, null) })
    const rows = Array.from({ length: 200 }, () => Array.from({ length: 200 }, watched))
    await open(() => ({
      get relation() {
        return gets++
      },
      rows,
    })).cache.get()
    expect(gets).to.equal(0)
    // Each value's prototype is asked for at most twice.
    expect(looks).to.be.within(1, 2000)
  })
})

describe('a lazy value', () => {
  it('is a thenable that is not a native promise', () => {
    const then = () => {}
    const lazy = [{ then }, Object.assign(() => {}, { then }), class extends Promise<void> {}.resolve()]
    const others = [
      Promise.resolve(),
      runInNewContext('Promise.resolve()'),
      { then: 1 },
      null,
      undefined,
      'a',
    ]
    const hostile = new Proxy({}, { get: () => expect.fail() })
    expect(lazy.map(isLazy)).to.eql([true, true, true])
    expect([...others, hostile].some(isLazy)).to.equal(false)
  })
})
