// What with-redis.ts takes from its application.
import { Injectable, Module, type ExecutionContext } from '@nestjs/common'

@Injectable()
export class Config {
  readonly redisUrl = process.env.NEST_REDIS!
}

@Module({ providers: [Config], exports: [Config] })
export class ConfigModule {}

@Injectable()
export class AdminGuard {
  canActivate(context: ExecutionContext) {
    return context.switchToHttp().getRequest().user?.isAdmin === true
  }
}
