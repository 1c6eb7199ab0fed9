import type { Provider } from '@nestjs/common'
import { cacheProxy } from 'glasscache'
import { Database, RedisClient } from './database'
import { ReportsService } from './reports.service'

export const cachedReports: Provider = {
  provide: ReportsService,
  inject: [Database, RedisClient],
  useFactory: (database: Database, redis: RedisClient) =>
    cacheProxy(new ReportsService(database), { subject: 'reports', remoteCache: redis, remoteTimeout: '1s' }),
}
