import 'reflect-metadata'
import { expect } from 'chai'
import * as glasscache from 'glasscache'
import ts from 'typescript'
import { SteeredStore } from '../support/steered-store.js'
import { useWarnings } from '../support/warnings.js'

const { cacheOf } = glasscache as any

const USERS = `
  class Users {
    names = new Map([[7, 'Ada']])
    #loads = 0
    get loads() { return this.#loads }
    @cached({ tags: (_, [id]) => ['user:' + id] })
    async getUser(id) { this.#loads++; return this.names.get(id) }
    async greet(id) { return 'Hello ' + (await this.getUser(id)) }
    @invalidates((id) => ['user:' + id])
    async rename(id, name) { this.names.set(id, name) }
    async shout(id) { await this.rename(id, this.names.get(id).toUpperCase()) }
    @invalidates({ invalidatesResult: (id) => ['user:' + id] })
    async create(name) { this.names.set(8, name); return 8 }
  }`

for (const [style, experimentalDecorators] of Object.entries({ standard: false, legacy: true })) {
  describe(`${style} decorators`, () => {
    const warnings = useWarnings()

    /** Compiles `source` as a user's build would, and gives what it returns. */
    function define(source: string, given: object = {}) {
      const compilerOptions = { target: ts.ScriptTarget.ES2022, experimentalDecorators }
      const scope = { ...glasscache, ...given }
      const { outputText } = ts.transpileModule(`function main() { ${source} }`, { compilerOptions })
      return new Function(...Object.keys(scope), `${outputText}; return main()`)(...Object.values(scope))
    }

    it('cache only the marked methods, also through `this`', async () => {
      const users = define(`${USERS}; return new Users()`)
      expect([await users.getUser(7), await users.greet(7), users.loads]).to.eql(['Ada', 'Hello Ada', 1])
      await users.shout(7)
      expect(await users.greet(7)).to.equal('Hello ADA')
      expect(cacheOf(users).channel.stats().methods).to.have.keys('getUser')
      expect([Object.keys(users), users.getUser.name, users.getUser.length]).to.eql([['names'], 'getUser', 1])
    })

    it("invalidate by a write's result", async () => {
      const users = define(`${USERS}; return new Users()`)
      expect([await users.getUser(8), await users.create('Grace'), await users.getUser(8)]).to.eql([
        undefined,
        8,
        'Grace',
      ])
    })

    it('give each instance a cache, whose members work before its first call', async () => {
      const Users = define(`${USERS}; return Users`)
      const [a, b] = [new Users(), Object.freeze(new Users())]
      await cacheOf(a).getUser.set([7], 'set')
      expect([await a.getUser(7), await b.getUser(7)]).to.eql(['set', 'Ada'])
      await cacheOf(a).getUser.delete(7)
      await cacheOf(b).channel.invalidate({ method: 'getUser' })
      expect([await a.getUser(7), cacheOf(b).getUser.peek(7)]).to.eql(['Ada', undefined])
      expect(cacheOf(a)).to.equal(cacheOf(a))
      for (const name of ['greet', 'rename'])
        expect(() => cacheOf(a)[name].delete(7)).to.throw(TypeError, `Users.${name} is not cached`)
    })

    it('take options from the instance, and pass them on to subclasses', async () => {
      const store = new SteeredStore()
      const Admins = define(
        `@cacheable((users) => ({ subject: users.tenant, remoteCache: store })) ${USERS}
        return class extends Users { constructor(tenant) { super(); this.tenant = tenant } }`,
        { store },
      )
      const [a, again, b] = ['a', 'a', 'b'].map((tenant) => new Admins(tenant))
      for (const users of [a, again, b]) await users.getUser(7).then(cacheOf(users).channel.flush)
      expect([a.loads, again.loads, b.loads, warnings]).to.eql([1, 0, 1, []])
    })

    it('warn of two instances that share a default subject on a store', async () => {
      const Users = define(`@cacheable({ remoteCache: store }) ${USERS}; return Users`, {
        store: new SteeredStore(),
      })
      for (const users of [new Users(), new Users()]) cacheOf(users)
      expect(warnings.join()).to.include("Two targets use the subject 'Users'")
    })

    it('cache an override that calls its cached parent', async () => {
      const admins = define(`${USERS}
        class Admins extends Users { @cached() async getUser(id) { return 'Admin ' + (await super.getUser(id)) } }
        return new Admins()`)
      expect([await admins.getUser(7), await admins.getUser(7), admins.loads]).to.eql([
        'Admin Ada',
        'Admin Ada',
        1,
      ])
      admins.names.set(7, 'Grace')
      await cacheOf(admins).getUser.delete(7)
      expect(await admins.getUser(7)).to.equal('Admin Grace')
    })

    it('do not deadlock on many nested calls', async () => {
      const tree =
        define(`class Tree { @cached() async depth(n) { return n && 1 + (await this.depth(n - 1)) } }
        return new Tree()`)
      expect(await tree.depth(30)).to.equal(30)
    })

    it('work on static methods', async () => {
      const Rates = define(
        'class Rates { static n = 0; @cached() static async get() { return ++this.n } }; return Rates',
      )
      expect([await Rates.get(), await Rates.get(), cacheOf(Rates).get.peek().value]).to.eql([1, 1, 1])
    })

    it("keep other decorators' metadata and wrappers", async () => {
      const methodIn = (given: any[]) => given[2]?.value ?? given[0]
      const note = (...given: any[]) => void Reflect.defineMetadata('role', 'admin', methodIn(given))
      const twice = (...given: any[]) => {
        const inner = methodIn(given)
        const value = async function (this: unknown) {
          return 2 * (await inner.call(this))
        }
        return experimentalDecorators ? { ...given[2], value } : value
      }
      const source =
        'class S { @cached() @note async a() {}; @twice @cached() async b() { return 1 } }; return new S()'
      const service = define(source, { note, twice })
      await cacheOf(service).b.set([], 5)
      expect([Reflect.getMetadata('role', service.a), await service.b()]).to.eql(['admin', 10])
    })

    const mistakes = {
      'class S { @cached({ tttl: 1 }) async a() {} }': 'unknown options.tttl',
      '@cacheable({ ttl: "soon" }) class S {}': 'invalid options.ttl',
      '@cacheable(() => ({ exclude: [] })) class S { @cached() async a() {} }; cacheOf(new S())':
        'unknown options.exclude',
      'class S { @cached async a() {} }': 'write @cached(), with parentheses',
      '@cacheable class S {}': 'write @cacheable(), with parentheses',
      'class S { @cached() a = async () => 1 }': 'goes on a method',
      'class S { @cached() get a() { return 1 } }': 'goes on a method',
      'class S { @cacheable() async a() {} }': 'goes on a class',
      'class S { @invalidates("user") async a() {} }': 'invalid tags',
      'class S { @invalidates({}) async a() {} }': 'invalid tags',
      'class S { @cached() @invalidates(() => []) async a() {} }': 'only one of',
      'class S { @cached() async a() {} }; const { a } = new S(); a()': 'without its instance',
      'cacheOf({})': 'invalid instance',
    }
    describe('under a Proxy', () => {
      const PUBLIC = USERS.replaceAll('#loads', 'count')
      const wrapping = (receiverOf: (target: object, proxy: object) => object) => (instance: object) =>
        new Proxy(instance, {
          get(target: any, name, proxy) {
            const value = target[name]
            if (typeof value !== 'function') return value
            return (...args: unknown[]) => value.apply(receiverOf(target, proxy), args)
          },
        })
      const bindingTarget = wrapping((target) => target)
      const PROXIES: Record<string, (instance: object) => any> = {
        'with no traps': (instance) => new Proxy(instance, {}),
        'that binds methods to its target': bindingTarget,
        'that binds methods to itself': wrapping((_, proxy) => proxy),
        'around others': (instance) => new Proxy(new Proxy(new Proxy(instance, {}), {}), {}),
        'that is read-only': (instance) =>
          new Proxy(instance, { defineProperty: (_, name) => name === 'count' }),
        'around a sealed instance': (instance) => new Proxy(Object.seal(instance), {}),
      }
      let Users: any
      before(() => (Users = define(`${PUBLIC}; return Users`)))

      for (const [name, wrap] of Object.entries(PROXIES)) {
        it(`${name}, have one cache, whichever is used first`, async () => {
          for (const step of [1, -1]) {
            const users = new Users()
            const before = [users, Users.prototype].map(Reflect.ownKeys)
            const [first, second] = step > 0 ? [users, wrap(users)] : [wrap(users), users]
            expect(await first.getUser(7)).to.equal('Ada')
            await second.rename(7, 'Grace')
            expect(await first.getUser(7)).to.equal('Grace')
            expect(cacheOf(wrap(users))).to.equal(cacheOf(users))
            expect(() => cacheOf(second).greet.peek(7)).to.throw('Users.greet is not cached')
            expect([users, Users.prototype].map(Reflect.ownKeys)).to.eql(before)
          }
          expect(warnings).to.eql([])
        })
      }

      it('reach private fields, also if only cacheOf has seen the Proxy', async () => {
        const proxy = bindingTarget(define(`${USERS}; return new Users()`))
        expect(await cacheOf(proxy).getUser.refresh(7)).to.equal('Ada')
        expect([await proxy.getUser(7), proxy.loads]).to.eql(['Ada', 1])
      })

      it('run a method on what it was called on', async () => {
        const users = new Users()
        const assigned: unknown[] = []
        const proxy = new Proxy(users, { set: (...args) => (assigned.push(args[1]), Reflect.set(...args)) })
        for (const [id, receiver] of [users, proxy, users].entries()) await receiver.getUser(id)
        expect(assigned).to.eql(['count'])
      })

      it('keep the options of a class that another decorator wraps', async () => {
        const types = define(
          `@cacheable({ enabled: false }) @traced ${PUBLIC}
          @traced @cacheable({ enabled: false }) ${PUBLIC.replace('Users', 'Others')}
          return [Users, class extends Others {}]`,
          { traced: (type: object) => new Proxy(type, {}) },
        )
        for (const users of types.map((Type: any) => new Type())) {
          await users.getUser(7).then(() => users.getUser(7))
          expect(users.loads).to.equal(2)
        }
      })

      it('keep apart one that shows other fields, and an heir of the instance', async () => {
        const users = new Users()
        const names = new Map([[7, 'Grace']])
        const view = new Proxy(users, { get: (target, name) => (name === 'names' ? names : target[name]) })
        const heir = Object.assign(Object.create(users), { names: new Map([[7, 'Edith']]) })
        const answers = []
        for (const each of [view, users, heir, view]) answers.push(await each.getUser(7))
        expect(answers).to.eql(['Grace', 'Ada', 'Edith', 'Grace'])
      })

      it('warn once of a stand-in beside its instance, and not if that binds the methods', async () => {
        const Fresh = define(`${PUBLIC}; return Users`)
        const users = new Fresh()
        const standIn = (to: any): any => new Proxy({}, { get: (_, name) => to[name] })
        await users.getUser(7)
        await standIn(bindingTarget(users)).rename(7, 'Grace')
        expect([await users.getUser(7), warnings]).to.eql(['Grace', []])
        for (const name of ['Edith', 'Ida']) await standIn(users).rename(7, name)
        expect(warnings).to.have.length(1)
        expect(warnings[0]).to.include('forwards to a Users').and.include('bind the methods')
      })
    })

    it('refuse mistakes clearly', () => {
      for (const [source, message] of Object.entries(mistakes))
        expect(() => define(source), source).to.throw(TypeError, message)
    })
  })
}
