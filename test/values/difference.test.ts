import { expect } from 'chai'
import { Classes } from '../../src/values/classes.js'
import { firstDifference } from '../../src/values/difference.js'
import { useProxies } from '../support/proxies.js'

let nextId = 0
class Model {
  cid = nextId++
  constructor(public attributes: object) {}
  toJSON() {
    return { ...this.attributes }
  }
}
class Secret {
  #value: unknown
  constructor(value: unknown) {
    this.#value = value
  }
  static converter = {
    name: 'Secret',
    class: Secret,
    encode: (it: Secret) => it.#value,
    decode: (it: unknown) => new Secret(it),
  }
}
class Day extends Date {
  override toJSON() {
    return 'a day'
  }
}
const classes = [Secret.converter]

function ring(value: unknown) {
  const attributes: any = { value }
  return (attributes.self = new Model(attributes))
}

describe('an audit compares values as data', () => {
  const { counting, clock } = useProxies()
  async function isStale(make: (n: number) => unknown, second: number) {
    let n = 1
    const results: string[] = []
    const observers = [(event: any) => event.type === 'audit' && results.push(event.result)]
    const { svc } = counting({ audit: 1, classes, observers }, () => make(n))
    await svc.get()
    n = second
    await svc.get()
    await clock.tick(0)
    return results.join()
  }

  const shapes: [path: string, make: (n: number) => unknown][] = [
    ['result[0].name', (n) => [new Model({ name: n })]],
    ['result.at', (n) => new Model({ at: new Date(n) })],
    ['result["a b"]', (n) => new Model({ 'a b': Buffer.from([n]) })],
    ['result.secret.id', (n) => ({ secret: new Secret({ id: n }), onChange: () => {} })],
    ['result.day', (n) => ({ day: new Day(n) })],
    ['result.hidden', (n) => ({ hidden: n, toJSON: () => 'same' })],
    ['result.value', ring],
    ['result.values()[0].id', (n) => new Map([['a', new Model({ id: n })]])],
    ['result.values()[0].id', (n) => new Set([new Model({ id: n })])],
    ['result.length', (n) => Array(n)],
    ['result.extra', (n) => (n > 1 ? { extra: undefined } : {})],
    ['result.date', (n) => ({ date: n > 1 ? new Date(0).toJSON() : new Date(0) })],
    ['result.error.message', (n) => ({ error: new Error(`${n}`) })],
    ['result.url', (n) => ({ url: new URL(`http://a/${n}`), invalid: new Date(NaN) })],
  ]
  for (const [path, make] of shapes) {
    it(`and finds a difference at ${path}`, async () => {
      expect([await isStale(make, 1), await isStale(make, 2)]).to.eql(['same', 'changed'])
      expect(firstDifference(make(1), make(2), new Classes(classes))).to.equal(path)
    })
  }

  it('whatever the order of fields and members', async () => {
    const make = (n: number) => {
      const pairs: [any, number][] = [
        ['a', 1],
        [{ id: 1 }, 2],
        [{ id: 2 }, 3],
      ]
      if (n > 1) pairs.reverse()
      return [new Map(pairs), new Set(pairs), n > 1 ? { a: 1, b: 2 } : { b: 2, a: 1 }]
    }
    expect(await isStale(make, 2)).to.equal('same')
  })
})
