import { Module } from '@nestjs/common'
import { GlasscacheModule } from 'glasscache/nest'
import { redisCoordinator } from 'glasscache/redis'
import { Redis } from 'ioredis'
import { AdminGuard, Config, ConfigModule } from './config.js'

@Module({
  imports: [
    GlasscacheModule.forRootAsync({
      imports: [ConfigModule],
      inject: [Config],
      useFactory(config: Config) {
        const redis = new Redis(config.redisUrl)
        const coordinator = redisCoordinator(redis, { prefix: 'shop' })
        async function onClose() {
          await coordinator.close()
          redis.disconnect()
        }
        return { name: 'shop', ttl: '5m', remoteCache: redis, coordinator, onClose }
      },
      inspector: { path: 'admin/cache', guards: [AdminGuard] },
    }),
  ],
})
export class CachingModule {}
