// `instrument.instanceDecorator` came with Nest 11.1.4, and `@nestjs/observe` is installed beside Nest 12.
import { AsyncLocalStorage } from 'node:async_hooks'
import { Injectable, Scope } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { expect } from 'chai'
import { cached, cacheOf } from 'glasscache'
import { GlasscacheGroup, GlasscacheModule } from 'glasscache/nest'
import { closedLater, isIn, moduleOf, Pages, QUIET, Users } from './support.js'

const major = Number(process.env.NEST_MAJOR)
const requests = new AsyncLocalStorage<Map<string, string>>()
const inRequest = <T>(work: () => T) => requests.run(new Map([['traceId', 'one']]), work)

type Decorator = (instance: any) => unknown
const DECORATORS: Record<string, () => Promise<Decorator>> = {
  'a bare Proxy': async () => (instance) =>
    Object(instance) === instance ? new Proxy(instance, {}) : instance,
}
if (major >= 12) {
  // Only its decorator: its module would report to a collector.
  DECORATORS['@nestjs/observe'] = async () => {
    const { createInstanceDecorator } = await import(String('@nestjs/observe'))
    const traces = { internalStartTraceStep: () => 'step', internalEndTraceStep() {} }
    return createInstanceDecorator(requests, traces, {
      traceIdKey: 'traceId',
      skipInstrumentation: () => false,
    })
  }
}

for (const [name, make] of Object.entries(major >= 11 ? DECORATORS : {})) {
  describe(`with ${name} around every provider`, () => {
    async function startWith(...providers: any[]) {
      const root = moduleOf({ imports: [GlasscacheModule.forRoot()], providers })
      const options = { ...QUIET, instrument: { instanceDecorator: await make() } }
      return closedLater(await NestFactory.createApplicationContext(root, options))
    }

    it('each has one cache, in the group, inside a request and outside', async () => {
      const app = await startWith(Users, Pages)
      const [users, pages] = [app.get(Users), app.get(Pages)]
      const greetings = async () => [await pages.greeting(7), await inRequest(() => pages.greeting(7))]
      expect(await greetings()).to.deep.equal(['Hello, Ada', 'Hello, Ada'])
      await inRequest(() => users.rename(7, 'Grace'))
      expect(await greetings()).to.deep.equal(['Hello, Grace', 'Hello, Grace'])
      await users.rename(7, 'Edith')
      expect(await greetings()).to.deep.equal(['Hello, Edith', 'Hello, Edith'])
      expect([users.loads, app.get(GlasscacheGroup).channels().length]).to.deep.equal([3, 2])
    })

    it('so has a value, a transient one, and one whose constructor uses the cache', async () => {
      @Injectable()
      class Eager extends Users {
        readonly first = this.nameOf(7)
        constructor(_group: GlasscacheGroup) {
          super()
        }
      }
      const value = new Users()
      const transient = { provide: Users, useClass: Users, scope: Scope.TRANSIENT }
      const app = await startWith(Eager, { provide: 'value', useValue: value }, transient)
      const eager = app.get(Eager)
      expect([await eager.first, await eager.nameOf(7), eager.loads]).to.deep.equal(['Ada', 'Ada', 1])
      for (const each of [eager, value, app.get('value'), await app.resolve(Users)])
        expect(isIn(app, each)).to.equal(true)
      expect(app.get(GlasscacheGroup).channels()).to.have.length(3)
    })

    it('a reload reaches private fields', async () => {
      class Secrets {
        readonly #secret = 7
        @cached()
        async read() {
          return this.#secret
        }
      }
      const app = await startWith(Secrets)
      expect(await cacheOf(app.get(Secrets)).read.refresh()).to.equal(7)
    })
  })
}
