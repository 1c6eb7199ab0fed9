// Nest 10 and early 11 make the providers of each module again that a lazy module's imports reach.
import { Module } from '@nestjs/common'
import { LazyModuleLoader } from '@nestjs/core'
import { expect } from 'chai'
import { GlasscacheGroup, GlasscacheModule } from 'glasscache/nest'
import { close, failure, isIn, moduleOf, Pages, start, Users } from './support.js'

type App = Awaited<ReturnType<typeof start>>
const load = (app: App, module: object) =>
  app.get(LazyModuleLoader).load(() => module as never, { logger: false })

describe('a lazy module', () => {
  it('whose imports reach forRoot shares the one group, which is closed once', async () => {
    const calls: string[] = []
    const useFactory = () => (calls.push('options'), { onClose: () => calls.push('close') })
    const inspector = { path: 'cache', guards: [] }
    @Module({ imports: [GlasscacheModule.forRootAsync({ useFactory, inspector })] })
    class Core {}
    const app = await start({ imports: [Core], providers: [Users] })
    const group = app.get(GlasscacheGroup)
    for (let count = 2; count <= 3; count++) {
      const loaded = await load(app, moduleOf({ imports: [Core], providers: [Users] }))
      expect(isIn(app, loaded.get(Users))).to.equal(true)
      expect(loaded.get(GlasscacheGroup, { strict: false })).to.equal(group)
      expect(group.channels()).to.have.length(count)
    }
    await close(app)
    expect([calls, group.channels()]).to.deep.equal([['options', 'close'], []])
  })

  it('keeps in the group an injected provider that a later one has had made again', async () => {
    @Module({ providers: [Users], exports: [Users] })
    class Shared {}
    const app = await start({})
    const withPages = async () =>
      (await load(app, moduleOf({ imports: [Shared], providers: [Pages] }))).get(Pages)
    const [one, other] = [await withPages(), await withPages()]
    expect(await one.greeting(7)).to.equal('Hello, Ada')
    one.users.names.set(7, 'Grace')
    await other.users.rename(7, 'Grace')
    expect(await one.greeting(7)).to.equal('Hello, Grace')
  })

  it('that calls forRoot itself is refused, and the application goes on', async () => {
    let closings = 0
    const app = await start({ imports: [GlasscacheModule.forRoot({ onClose: () => closings++ })] })
    const wrong = moduleOf({ imports: [GlasscacheModule.forRoot()] })
    expect(await failure(() => load(app, wrong))).to.include('forRootAsync twice')
    expect(isIn(app, (await load(app, moduleOf({ providers: [Users] }))).get(Users))).to.equal(true)
    await close(app)
    expect(closings).to.equal(1)
  })
})
