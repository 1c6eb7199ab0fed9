import { Controller, Get, Module, Param, Put } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { GlasscacheModule } from 'glasscache/nest'
import { redisCoordinator } from 'glasscache/redis'
import { Redis } from 'ioredis'
import { Profiles, Users } from './users.js'

@Controller('users')
class UsersController {
  constructor(private readonly profiles: Profiles) {}

  @Get(':id')
  page(@Param('id') id: string) {
    return this.profiles.page(Number(id))
  }

  @Put(':id/:name')
  edit(@Param('id') id: string, @Param('name') name: string) {
    return this.profiles.edit(Number(id), name)
  }
}

const caching = GlasscacheModule.forRootAsync({
  useFactory() {
    const redis = new Redis(process.env.REDIS_URL ?? 'redis://127.0.0.1:6379')
    const coordinator = redisCoordinator(redis, { prefix: 'shop' })
    async function onClose() {
      await coordinator.close()
      redis.disconnect()
    }
    return { name: 'shop', ttl: '5m', remoteCache: redis, coordinator, onClose }
  },
})

@Module({ imports: [caching], controllers: [UsersController], providers: [Users, Profiles] })
class AppModule {}

async function main() {
  const app = await NestFactory.create(AppModule)
  app.enableShutdownHooks()
  await app.listen(process.env.PORT ?? 3000, '127.0.0.1')
}
void main()
