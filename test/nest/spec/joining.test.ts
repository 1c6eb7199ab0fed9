import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { Controller, forwardRef, Inject, Injectable, Module, Scope } from '@nestjs/common'
import { LazyModuleLoader, ModuleRef } from '@nestjs/core'
import { Test } from '@nestjs/testing'
import { expect } from 'chai'
import { cacheable, cached, cacheGroup, cacheOf } from 'glasscache'
import { GlasscacheGroup, GlasscacheModule } from 'glasscache/nest'
import { closedLater, failure, isIn, moduleOf, Pages, start, takeWarnings, Users } from './support.js'

const slowly = () => GlasscacheModule.forRootAsync({ useFactory: () => pause(20, {}) })

describe('the group', () => {
  it('is tested on the major that was asked for', () => {
    const here = createRequire(join(process.cwd(), 'node_modules/glasscache/dist/index.js'))
    const manifest = readFileSync(join(dirname(here.resolve('@nestjs/core')), 'package.json'), 'utf8')
    expect(JSON.parse(manifest).version.split('.')[0]).to.equal(process.env.NEST_MAJOR)
  })

  it('makes a value of one provider fall with that of another, in any module', async () => {
    const feature = moduleOf({ providers: [Users, Pages] })
    const app = await start({ imports: [feature, GlasscacheModule.forRoot()] })
    const [users, pages] = [app.get(Users), app.get(Pages)]
    expect([await pages.greeting(7), await pages.greeting(7)]).to.deep.equal(['Hello, Ada', 'Hello, Ada'])
    expect(cacheOf(pages).channel.stats().total).to.include({ miss: 1, local: 1 })
    await app.get(GlasscacheGroup).transaction(() => users.rename(7, 'Grace'))
    expect(await pages.greeting(7)).to.equal('Hello, Grace')
  })

  it('has every cache from the start', async () => {
    const app = await start({ providers: [Users, Pages] })
    expect(app.get(GlasscacheGroup).channels()).to.have.length(2)
  })

  it('gives its defaults, also from a factory with injected values', async () => {
    const config = moduleOf({ providers: [{ provide: 'ON', useValue: false }], exports: ['ON'] })
    const useFactory = async (enabled: boolean) => ({ enabled })
    for (const module of [
      GlasscacheModule.forRoot({ enabled: false }),
      GlasscacheModule.forRootAsync({ imports: [config], inject: ['ON'], useFactory }),
    ]) {
      const users = (await start({ imports: [module], providers: [Users] })).get(Users)
      await users.nameOf(7)
      await users.nameOf(7)
      expect(users.loads).to.equal(2)
    }
  })

  it('refuses wrong options, also those of a provider, at the start', async () => {
    const imports = [GlasscacheModule.forRoot({ tll: 1 } as object)]
    expect(await failure(() => start({ imports }))).to.include('unknown options.tll')
    expect(() => GlasscacheModule.forRootAsync({} as never)).to.throw('options.useFactory')
    expect(() => GlasscacheModule.forRoot({ onClose: 1 as never })).to.throw('options.onClose')
    const forgetful = [GlasscacheModule.forRootAsync({ useFactory: () => undefined as never })]
    expect(await failure(() => start({ imports: forgetful }))).to.include('expected an object')

    @cacheable(() => ({ ttl: -1 }))
    class Wrong extends Users {}
    expect(await failure(() => start({ providers: [Wrong] }))).to.include('options.ttl')
  })

  it('refuses to be made twice in one application', async () => {
    const imports = [GlasscacheModule.forRoot({ ttl: '1m' }), GlasscacheModule.forRoot({ ttl: '2m' })]
    expect(await failure(() => start({ imports }))).to.include('forRootAsync twice')
  })
})

describe('what joins', () => {
  it('useClass, useFactory, useValue and useExisting', async () => {
    const app = await start({
      providers: [
        { provide: 'class', useClass: Users },
        { provide: 'factory', useFactory: () => pause(1, new Users()) },
        { provide: 'value', useValue: new Users() },
        { provide: 'alias', useExisting: 'class' },
        { provide: 'nothing', useValue: null },
      ],
    })
    expect(app.get(GlasscacheGroup).channels()).to.have.length(3)
    for (const token of ['class', 'factory', 'value', 'alias'])
      expect(isIn(app, app.get(token))).to.equal(true)
  })

  it('a controller', async () => {
    @Controller()
    class Names extends Users {}
    const app = await start({ controllers: [Names] })
    expect(isIn(app, app.get(Names))).to.equal(true)
  })

  it('each instance of a transient provider, injected or resolved', async () => {
    const app = await start({
      providers: [{ provide: Users, useClass: Users, scope: Scope.TRANSIENT }, Pages],
    })
    const [injected, resolved] = [app.get(Pages).users, await app.resolve(Users)]
    expect(injected).not.to.equal(resolved)
    expect([isIn(app, injected), isIn(app, resolved)]).to.deep.equal([true, true])
  })

  it('providers that need each other', async () => {
    @Injectable()
    class First extends Users {
      constructor(@Inject(forwardRef(() => Second)) readonly second: object) {
        super()
      }
    }
    @Injectable()
    class Second extends Users {
      constructor(@Inject(forwardRef(() => First)) readonly first: object) {
        super()
      }
    }
    const app = await start({ providers: [First, Second] })
    expect([isIn(app, app.get(First).second), isIn(app, app.get(Second).first)]).to.deep.equal([true, true])
  })

  it('a provider of a lazy module', async () => {
    @Module({ providers: [Users] })
    class Lazy {}
    const app = await start({})
    const loaded = await app.get(LazyModuleLoader).load(() => Lazy, { logger: false })
    expect(isIn(app, loaded.get(Users))).to.equal(true)
  })

  it('a provider that uses its cache in onModuleInit, whose options read what that has set', async () => {
    @cacheable((self: Warm) => ({ subject: self.subject!.toLowerCase() }))
    class Warm extends Users {
      subject?: string
      async onModuleInit() {
        this.subject = 'WARM'
        await this.nameOf(7)
      }
    }
    const app = await start({ imports: [slowly()], providers: [Warm] })
    expect(isIn(app, app.get(Warm))).to.equal(true)
    expect(cacheOf(app.get(Warm)).channel.size()).to.equal(1)
  })

  it('a constructor or a factory that injects the group, and uses the cache', async () => {
    @Injectable()
    class Eager extends Users {
      readonly first = this.nameOf(7)
      constructor(_group: GlasscacheGroup) {
        super()
      }
    }
    async function useFactory() {
      const users = new Users()
      await users.nameOf(7)
      return users
    }
    const providers = [Eager, { provide: Users, inject: [GlasscacheGroup], useFactory }]
    const app = await start({ imports: [slowly()], providers })
    expect(await app.get(Eager).first).to.equal('Ada')
    expect([isIn(app, app.get(Eager)), isIn(app, app.get(Users))]).to.deep.equal([true, true])
  })

  it('a provider of a testing module that is never initialised', async () => {
    const builder = Test.createTestingModule({ imports: [GlasscacheModule.forRoot()], providers: [Users] })
    const app = closedLater(await builder.compile())
    expect(isIn(app, app.get(Users))).to.equal(true)
  })

  it('the group that a test puts in its place', async () => {
    const group = cacheGroup()
    const builder = Test.createTestingModule({ imports: [GlasscacheModule.forRoot()], providers: [Users] })
    const app = closedLater(await builder.overrideProvider(GlasscacheGroup).useValue(group).compile())
    await app.init()
    expect(group.channels()).to.have.members([cacheOf(app.get(Users)).channel])
  })
})

describe('what does not join', () => {
  it('a provider that names another group, even if the options need it', async () => {
    const group = cacheGroup()
    @cacheable({ group })
    class Apart extends Users {}
    const module = GlasscacheModule.forRootAsync({
      imports: [moduleOf({ providers: [Apart], exports: [Apart] })],
      inject: [Apart],
      useFactory: async (apart: Apart) => ({ name: await apart.nameOf(7) }),
    })
    const app = await start({ imports: [module] })
    expect(isIn(app, app.get(Apart))).to.equal(false)
    expect(group.channels()).to.have.length(1)
  })

  it('a cache that is used before the group exists fails the start', async () => {
    class Hasty extends Users {
      readonly first = this.nameOf(7)
    }
    const useFactory = (users: Users) => users.nameOf(7)
    const cases = { Hasty: [Hasty], Users: [Users, { provide: 'name', inject: [Users], useFactory }] }
    for (const [name, providers] of Object.entries(cases)) {
      expect(await failure(() => start({ imports: [slowly()], providers })))
        .to.include(`${name} used its cache before`)
        .and.include('Inject GlasscacheGroup')
    }
  })

  it('an instance that is no provider, and static methods, each with one warning', async () => {
    class Loose extends Users {
      @cached()
      static async version() {
        return 1
      }
    }
    const app = await start({})
    for (const loose of [new Loose(), await app.get(ModuleRef).create(Loose), Loose])
      expect(isIn(app, loose)).to.equal(false)
    const [instance, statics, ...others] = await takeWarnings()
    expect(instance).to.include('An instance of Loose got a cache outside the group')
    expect(statics).to.include('The static methods of Loose')
    expect(others).to.deep.equal([])
  })
})
