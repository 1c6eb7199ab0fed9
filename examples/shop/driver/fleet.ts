import { randomBytes } from 'node:crypto'
import { createData, dropData } from './data.js'
import { openRedis, type Running } from './servers.js'
import { ShopProcess } from './shop-process.js'

export const SETUPS = ['uncached', 'cache-manager', 'glasscache'] as const
export type Setup = (typeof SETUPS)[number]

/** Three processes of one set-up, with their Redis and their data. */
export interface Fleet {
  processes: ShopProcess[]
  redis: Running
  adminToken: string
  /** The addresses of the processes that are up. */
  urls(): string[]
  /** Gets a route under /admin from each of them. */
  admin(path: string): Promise<string[]>
}

export async function withFleet<Result>(
  setup: Setup,
  databaseUrl: string,
  use: (fleet: Fleet) => Promise<Result>,
) {
  const name = `shop_${randomBytes(4).toString('hex')}`
  const adminToken = randomBytes(12).toString('hex')
  const undo: (() => Promise<unknown>)[] = []
  try {
    await createData(databaseUrl, name)
    // The driver's own server goes as a whole, and Ctrl-C may have ended it already.
    if (process.env.DATABASE_URL) undo.push(() => dropData(databaseUrl, name))
    const redis = await openRedis()
    undo.push(redis.stop)

    const env = {
      SHOP_SETUP: setup,
      SHOP_NAME: name,
      SHOP_ADMIN_TOKEN: adminToken,
      DATABASE_URL: databaseUrl,
      REDIS_URL: redis.url,
    }
    const processes = [1, 2, 3].map(() => new ShopProcess(env))
    undo.push(() => Promise.all(processes.map((each) => each.stop())))
    await Promise.all(processes.map((each) => each.start()))

    const urls = () => processes.flatMap(({ url }) => url ?? [])
    const headers = { authorization: `Basic ${btoa(`admin:${adminToken}`)}` }
    const admin = (path: string) =>
      Promise.all(urls().map(async (url) => (await fetch(`${url}/admin/${path}`, { headers })).text()))
    const result = await use({ processes, redis, adminToken, urls, admin })
    if (processes.some(({ hasCrashed }) => hasCrashed)) throw new Error(`A process of ${setup} has crashed`)
    return result
  } finally {
    for (const step of undo.reverse()) await step()
  }
}
