// Never run: the type check shows that each client is taken with no cast.
import { createCache } from 'glasscache'
import { redisCoordinator } from 'glasscache/redis'
import type * as ioredis from 'ioredis'
import type * as iovalkey from 'iovalkey'
import type * as redis from 'redis'

declare const client:
  | ioredis.Redis
  | ioredis.Cluster
  | iovalkey.Redis
  | iovalkey.Cluster
  | ReturnType<typeof redis.createClient>
  | ReturnType<typeof redis.createClientPool>
  | ReturnType<typeof redis.createCluster>
  | ReturnType<typeof redis.createSentinel>

const coordinator = redisCoordinator(client, { prefix: 'staging' })
createCache({ subject: 's', remoteCache: client, coordinator })
createCache({ subject: 's', remoteCache: [{ store: client, ttl: '1m' }] })
// @ts-expect-error A prefix is a string.
redisCoordinator(client, { prefix: 1 })
