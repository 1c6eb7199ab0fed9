import { Injectable, Module, Scope } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { expect } from 'chai'
import { GlasscacheGroup, GlasscacheModule } from 'glasscache/nest'
import { close, closedLater, failure, isIn, QUIET, start, Users } from './support.js'

describe('two applications in one process', () => {
  @Injectable()
  class Eager extends Users {
    constructor(readonly group: GlasscacheGroup) {
      super()
      void this.nameOf(7)
    }
  }

  @Module({ imports: [GlasscacheModule.forRoot()], providers: [Users, Eager] })
  class App {}
  const startApp = async () => closedLater(await NestFactory.createApplicationContext(App, QUIET))

  for (const [how, startBoth] of Object.entries({
    'in turn': async () => [await startApp(), await startApp()],
    'at once': () => Promise.all([startApp(), startApp()]),
  })) {
    it(`have a group each, if started ${how}`, async () => {
      const [one, other] = await startBoth()
      for (const type of [Users, Eager]) {
        expect([isIn(one, one.get(type)), isIn(other, one.get(type))]).to.deep.equal([true, false])
        expect([isIn(one, other.get(type)), isIn(other, other.get(type))]).to.deep.equal([false, true])
      }
      const users = other.get(Users)
      await users.nameOf(7)
      await one.get(Users).rename(7, 'Grace')
      await close(one)
      await users.nameOf(7)
      expect(users.loads).to.equal(1)
    })
  }

  it('may not share an instance', async () => {
    const providers = [{ provide: Users, useValue: new Users() }]
    await start({ providers })
    expect(await failure(() => start({ providers }))).to.include('Users is in the group of another Nest')
  })

  it('tell whose a resolved transient instance is by the group that it holds, or else refuse it', async () => {
    @Injectable({ scope: Scope.TRANSIENT })
    class Bare extends Users {}
    @Injectable({ scope: Scope.TRANSIENT })
    class Holding extends Users {
      constructor(readonly group: GlasscacheGroup) {
        super()
      }
    }
    const apps = [await start({ providers: [Bare, Holding] }), await start({ providers: [Bare, Holding] })]
    for (const app of apps) expect(isIn(app, await app.resolve(Holding))).to.equal(true)
    const bare = await apps[0].resolve(Bare)
    expect(await failure(() => bare.nameOf(7))).to.include('could belong to any of 2 Nest applications')
    await close(apps[1])
    expect(isIn(apps[0], bare)).to.equal(true)
  })
})
