import { EventEmitter } from 'node:events'
import http from 'node:http'
import { expect } from 'chai'
import { useValues } from './support.js'

class Row {
  tags = ['a']
}
class Account {
  tags = ['a']
  describe() {}
}
class Connection extends EventEmitter {
  buffer = Buffer.alloc(100_000)
}
class Pool {
  idle = [new Connection()]
  query() {}
}

describe('what an object is', () => {
  const { open, warnings, loadsFor, inSecondProcess, expectKeyText, expectWarning } = useValues()

  describe("under 'frozen'", () => {
    it('stops at an instance with methods, until its class is listed', async () => {
      const make = () => ({ row: new Row(), accounts: [new Account()] })
      const frozenIn = async (options: object) => {
        const { row, accounts } = await open(make, { results: 'frozen', ...options }).cache.get()
        return [row.tags, accounts, accounts[0], accounts[0].tags].map(Object.isFrozen)
      }
      expect(await frozenIn({})).to.eql([true, true, false, false])
      expectWarning('Account was not frozen', 'at result.accounts[0]', 'List its class in `classes`')
      expect([await frozenIn({ classes: [Account] }), warnings]).to.eql([[true, true, true, true], []])
    })

    it('leaves alone what belongs to the process', async () => {
      const timer = setTimeout(() => {}, 1000)
      const parts = [http, http.globalAgent, process, process.env, console, Math, globalThis, timer]
      parts.push(Account.prototype as any, Object.prototype as any)
      const { cache, errors } = open(() => ({ parts }), { results: 'frozen' })
      await cache.get()
      clearTimeout(timer)
      expect([Object.isFrozen(parts), parts.some(Object.isFrozen), errors]).to.eql([true, false, []])
      expectWarning('at result.parts[0]')
    })
  })

  it("under 'cloned', shares a pool and copies the row that refers to it", async () => {
    const row = Object.assign(new Account(), { pool: new Pool(), config: { agent: http.globalAgent } })
    const copy = await open(() => row, { results: 'cloned' }).cache.get()
    expect([copy.tags === row.tags, copy.pool === row.pool, copy.config.agent === http.globalAgent]).to.eql([
      false,
      true,
      true,
    ])
    expectWarning('Pool that cannot be cloned, at result.pool')
  })

  it('under localMaxBytes, counts a row but not its pool, until sizeOf is given', async () => {
    const make = (length: number) =>
      Object.assign(new Account(), { pool: new Pool(), text: 'x'.repeat(length) })
    const { cache } = open(make, { localMaxBytes: 10_000 })
    await cache.get(10)
    expectWarning('does not count', 'at result.pool', '`sizeOf`')
    await cache.get(20_000)
    expectWarning('Raise localMaxBytes')
    expect([Boolean(cache.get.peek(10)), cache.get.peek(20_000)]).to.eql([true, undefined])
    await open(make, { localMaxBytes: 10_000, sizeOf: (row: any) => row.text.length }).cache.get(10)
    expect(warnings).to.eql([])
  })

  describe('with its state in a WeakMap', () => {
    const states = new WeakMap<object, any>()
    const keep = (owner: object, id: number) => void states.set(owner, { id })
    const stateOf = (owner: object) => states.get(owner)
    class ByMethod {
      constructor(id: number) {
        keep(this, id)
      }
      read() {
        return stateOf(this).id
      }
    }
    class BesideAField {
      kind = 'day'
      constructor(id: number) {
        keep(this, id)
      }
      get id() {
        return stateOf(this)?.id
      }
      read() {
        return this.id
      }
    }

    for (const Type of [ByMethod, BesideAField]) {
      it(`is opaque though listed, until it has a converter: ${Type.name}`, async () => {
        const listed = { classes: [Type] }
        expect(await loadsFor([new Type(1), new Type(2)], listed)).to.eql([1, 2])
        expectWarning('a converter')
        expect((await inSecondProcess(new Type(1), listed)).answer).to.equal('loaded')
        expectWarning('a converter')
        expect((await open(() => new Type(1), { ...listed, results: 'cloned' }).cache.get()).read()).to.equal(
          1,
        )
        expectWarning('a converter')

        const classes = [
          { name: 'T', class: Type, encode: (t: any) => t.read(), decode: (id: any) => new Type(id) },
        ]
        expect(await loadsFor([new Type(1), new Type(2), new Type(1)], { classes })).to.eql([1, 2, 1])
        expect((await inSecondProcess(new Type(1), { classes, results: 'cloned' })).answer.read()).to.equal(1)
        expect(warnings).to.eql([])
      })
    }

    it('is not a class that only passes itself to a function', async () => {
      const format = (value: any) => `page ${value.page}`
      class Page {
        page = 1
        toString() {
          return format(this)
        }
      }
      expect(String((await inSecondProcess(new Page(), { classes: [Page] })).answer)).to.equal('page 1')
    })
  })

  describe('with a toJSON', () => {
    const withJson = (toJSON: (this: any) => unknown) => {
      class Value {}
      Object.assign(Value.prototype, { toJSON })
      return (fields: object) => Object.assign(new Value(), fields)
    }
    const lossy = {
      'one field': withJson(function () {
        return this.amount
      }),
      'some fields': withJson(function () {
        return { amount: this.amount }
      }),
      'the rest': withJson(function () {
        return { ...this, unit: undefined }
      }),
    }
    class Unit {
      constructor(public code: string) {}
      describe() {}
    }
    for (const [name, make] of Object.entries(lossy)) {
      it(`that gives ${name}, is keyed by what it leaves out too`, async () => {
        const units = () => ['kg', 'lb', { code: 'kg' }, { code: 'lb' }, new Unit('m'), new Unit('ft')]
        const args = [...units(), ...units()].map((unit) => make({ amount: 1, unit }))
        expect([await loadsFor(args), warnings]).to.eql([[1, 2, 3, 4, 5, 6, 1, 2, 3, 4, 5, 6], []])
      })
    }

    it('keeps its key where it leaves out no data', async () => {
      const joined = withJson(function () {
        return `${this.a}-${this.b}`
      })
      const renamed = withJson(function () {
        return { x: this.a }
      })
      const noData = { run() {}, connection: new Connection(), unset: undefined, hashCache: 7 }
      await expectKeyText(joined({ a: 1, b: 2 }), '<toJSON>,"Value","1-2"')
      await expectKeyText(joined({ a: 1, b: 2, ...noData }), '<toJSON>,"Value","1-2"')
      await expectKeyText(renamed({ a: 1 }), '<toJSON>,"Value",<object>,1,"x",1')
      await expectKeyText(joined({ a: 1, b: 2, c: 3 }), '<omitted>,"c",3,<toJSON>,"Value","1-2"')
    })

    it('is keyed though a field that it leaves out leads back to it', async () => {
      const make = (amount: number) => {
        const value: any = lossy['one field']({ amount })
        return Object.assign(value, { parent: { children: [value] }, self: value })
      }
      expect([await loadsFor([make(1), make(2), make(1)]), warnings]).to.eql([[1, 2, 1], []])
    })
  })

  describe('in a warning', () => {
    it('has its path among the arguments, and a remedy that works', async () => {
      const call = (options: object) => open(undefined, options).cache.get(1, { where: [new Account()] })
      await call({})
      expectWarning('at args[1].where[0]', 'List its class in `classes`, or give a `key` function')
      await call({ classes: [Account] })
      await call({ methods: { get: { key: (id: number) => id } } })
      expect(warnings).to.eql([])
      await call({ methods: { get: { key: (_: number, query: unknown) => query } } })
      expectWarning('at key().where[0]')
      await call({ scope: () => ({ user: new Account() }) })
      expectWarning('at scope().user', 'a `scope` function')
    })

    it('has its path in the result, and a remedy that works', async () => {
      const value = { accounts: new Map([['a', new Account()]]) }
      await inSecondProcess(value)
      expectWarning('at result.accounts.values()[0]', 'List its class in `classes`')
      expect([(await inSecondProcess(value, { classes: [Account] })).answer, warnings]).to.eql([value, []])
    })

    it('is not named by a minified class, nor told to list it', async () => {
      await inSecondProcess({ price: new (class i extends Account {})() })
      expect(expectWarning('at result.price', 'a converter')).not.to.match(/\bi\b|List/)
    })
  })
})
