import { setTimeout as pause } from 'node:timers/promises'
import { Injectable, Module } from '@nestjs/common'
import { LazyModuleLoader } from '@nestjs/core'
import { expect } from 'chai'
import { RemoteCache } from 'glasscache'
import { GlasscacheGroup, GlasscacheModule } from 'glasscache/nest'
import { close, moduleOf, start, Users } from './support.js'

class SlowStore extends RemoteCache {
  readonly rows = new Map<string, string>()
  override async get(key: string) {
    return this.rows.get(key)
  }
  override async set(key: string, value: string) {
    await pause(20)
    this.rows.set(key, value)
  }
}

describe('closing the application', () => {
  it('closes the caches, also one that was never used', async () => {
    @Module({ providers: [Users] })
    class Lazy {}
    const app = await start({ providers: [{ provide: 'used', useClass: Users }] })
    const loaded = await app.get(LazyModuleLoader).load(() => Lazy, { logger: false })
    const [group, all] = [app.get(GlasscacheGroup), [app.get<Users>('used'), loaded.get(Users)]]
    await close(app)
    for (const users of all) {
      await users.nameOf(7)
      await users.nameOf(7)
      expect(users.loads).to.equal(2)
    }
    expect(group.channels()).to.deep.equal([])
  })

  it('finishes remote writes, and then awaits onClose', async () => {
    const remoteCache = new SlowStore()
    let stored: string | undefined
    const onClose = async () => void (stored = await pause(1, [...remoteCache.rows.values()].join()))
    const module = GlasscacheModule.forRoot({ name: 'app', remoteCache, remoteTimeout: '30s', onClose })
    const app = await start({ imports: [module], providers: [Users] })
    await app.get(Users).nameOf(7)
    await close(app)
    expect(stored).to.include('Ada')
  })

  it("leaves the caches open for the other modules' hooks, wherever they are imported", async () => {
    const open: number[] = []
    @Injectable()
    class Closing {
      constructor(readonly group: GlasscacheGroup) {}
      onModuleDestroy = () => void open.push(this.group.channels().length)
      beforeApplicationShutdown = this.onModuleDestroy
      onApplicationShutdown = this.onModuleDestroy
    }
    @Module({ providers: [Closing] })
    class Deep {}
    @Module({ imports: [Deep], providers: [Closing] })
    class Before {}
    const imports = [Before, GlasscacheModule.forRoot(), moduleOf({ providers: [Closing] })]
    await close(await start({ imports, providers: [Users, Closing] }))
    expect(open).to.deep.equal(Array(4 * 3).fill(1))
  })
})
