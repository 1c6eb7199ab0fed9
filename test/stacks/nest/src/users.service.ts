import { Injectable, type OnModuleDestroy } from '@nestjs/common'
import { cacheable, cached, cacheOf, invalidates } from 'glasscache'
import { Database, RedisClient } from './database'

@Injectable()
@cacheable((self: UsersService) => ({ subject: 'users', remoteCache: self.redis, remoteTimeout: '1s' }))
export class UsersService implements OnModuleDestroy {
  constructor(
    readonly database: Database,
    readonly redis: RedisClient,
  ) {}

  @cached({ ttl: '5m', tags: (_user, [id]) => [`user:${id}`] })
  async find(id: number) {
    return this.database.user(id)
  }

  @invalidates((id: number) => [`user:${id}`])
  async rename(id: number, name: string) {
    await this.database.rename(id, name)
  }

  async greet(id: number) {
    return `Hello, ${(await this.find(id)).name}`
  }

  async onModuleDestroy() {
    await cacheOf<UsersService>(this).channel.close()
  }
}
