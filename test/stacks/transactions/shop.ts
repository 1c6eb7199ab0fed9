// What each process builds: a tagged `users.find`, and an untagged `page` that is made from it.
import { cacheFunction, cacheGroup, cacheProxy } from 'glasscache'
import { redisCoordinator } from 'glasscache/redis'
import { Redis } from 'ioredis'
import { options } from '../setups/transactions.js'
import { postgresUrl, redisUrl } from '../support/servers.js'
import { orms, POOL_SIZE, type OrmName } from './orms.js'

export interface Settings {
  name: string
  orm: OrmName
  /** No coordinator, and so no local copies. */
  tierAlone?: boolean
  /** Reads go here, and writes to the primary. */
  replicaUrl?: string
  holdOff?: number
}

export async function openShop({ name, orm: library, tierAlone, replicaUrl, holdOff }: Settings) {
  const orm = await orms[library](postgresUrl())
  const reader = replicaUrl ? await orms[library](replicaUrl) : orm
  const redis = new Redis(redisUrl())
  const coordinator = tierAlone ? undefined : redisCoordinator(redis, { prefix: name, lease: '30s' })
  const group = cacheGroup({
    name,
    ttl: '10m',
    remoteCache: redis,
    remoteTimeout: '30s',
    concurrency: POOL_SIZE,
    ...(tierAlone ? { localTtl: 0 } : { coordinator }),
  })

  const loads = { find: 0, page: 0, beacon: 0 }
  class Users {
    async find(id: number, trx?: unknown) {
      loads.find++
      return reader.find(id, trx)
    }
    rename(id: number, name: string, trx?: unknown) {
      return orm.rename(id, name, trx)
    }
  }
  // Only `users` has the hold-off. The page has to get it from there.
  const users = cacheProxy(new Users(), { ...options, group, holdOff })
  const page = cacheFunction(
    async (id: number, trx?: unknown) => {
      loads.page++
      return `<h1>${(await users.find(id, trx))!.name}</h1>`
    },
    { group, subject: 'page', key: (id) => id },
  )
  /** Gives a new number once this process has heard that its key was deleted. */
  const beacon = cacheFunction(async (_key: string) => ++loads.beacon, {
    group,
    subject: 'beacon',
    remoteCache: [],
  })

  return {
    orm,
    group,
    users,
    page,
    beacon,
    loads: async () => ({ find: loads.find, page: loads.page }),
    /** The page and the name. Whatever this stores is in Redis when it resolves. */
    async read(id: number, trx?: unknown) {
      const flush = () => (trx ? undefined : group.flush())
      return {
        page: await page(id, trx).finally(flush),
        name: (await users.find(id, trx).finally(flush))!.name,
      }
    },
    async close() {
      await group.close()
      await coordinator?.close()
      redis.disconnect()
      await Promise.all([...new Set([orm, reader])].map((each) => each.close()))
    },
  }
}

export type Shop = Awaited<ReturnType<typeof openShop>>
