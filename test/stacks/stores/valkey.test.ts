import KeyvValkey from '@keyv/valkey'
import { needsBinary, startRedis, type RedisServer } from '../../support/servers.js'
import { everyWay } from './keyv.js'

describe('the store contract on @keyv/valkey', () => {
  needsBinary('redis-server')
  let redis: RedisServer
  before(async () => void (redis = await startRedis()))
  after(() => redis?.stop())

  for (const useRedisSets of [true, false])
    describe(`with useRedisSets ${useRedisSets}`, () =>
      everyWay(() => new KeyvValkey(redis.url, { useRedisSets })))
})
