import { setTimeout as pause } from 'node:timers/promises'
import { Module } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { expect } from 'chai'
import { GlasscacheGroup, GlasscacheModule } from 'glasscache/nest'
import { closedLater, QUIET, start } from './support.js'
import { Profiles, Users } from './docs/users.js'
import { CachingModule } from './docs/with-redis.js'

@Module({ imports: [GlasscacheModule.forRoot({ ttl: '5m' })], providers: [Users, Profiles] })
class AppModule {}

// test/docs/nest.slow.ts runs main.ts, as the page says.
describe('the examples of docs/integrations.md', () => {
  it('show a page anew after an edit', async () => {
    const profiles = closedLater(await NestFactory.createApplicationContext(AppModule, QUIET)).get(Profiles)
    expect(await profiles.page(7)).to.equal('<h1>Ada</h1>')
    await profiles.edit(7, 'Grace')
    expect(await profiles.page(7)).to.equal('<h1>Grace</h1>')
  })

  it('share entries between applications through Redis', async function () {
    if (!process.env.NEST_REDIS) this.skip()
    const metadata = { imports: [CachingModule], providers: [Users, Profiles] }
    const [writer, reader] = [await start(metadata), await start(metadata)]
    // Each has a Map of its own, so the reader can get this name only from Redis.
    await writer.get(Users).rename(7, 'Grace')
    // A store that is still connecting, or slow, is skipped. So it may take several tries.
    let name: string | undefined
    for (let tries = 0; tries < 100 && name !== 'Grace'; tries++) {
      await pause(100)
      await writer.get(GlasscacheGroup).invalidate()
      await writer.get(Users).nameOf(7)
      await writer.get(GlasscacheGroup).flush()
      name = await reader.get(Users).nameOf(7)
    }
    expect(name).to.equal('Grace')
  })
})
