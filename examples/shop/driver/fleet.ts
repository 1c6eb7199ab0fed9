import { randomBytes } from 'node:crypto'
import { createData, dropData, type Queries } from './data.js'
import { openRedis, type Running } from './servers.js'
import { ShopProcess } from './shop-process.js'

export const SETUPS = ['uncached', 'cache-manager', 'glasscache'] as const
export type Setup = (typeof SETUPS)[number]

export interface FleetSettings {
  setup: Setup
  queries: Queries
  postgres: Running
  /** By default the given Redis, or else one that can fail over. */
  startRedis?: () => Promise<Running>
}

export const PROCESSES = 3

/** Three processes of one set-up, with their Redis and their data. */
export interface Fleet {
  setup: Setup
  queries: Queries
  processes: ShopProcess[]
  postgres: Running
  redis: Running
  adminToken: string
  /** The addresses of the processes that are up. */
  urls(): string[]
  /** Gets a route under /admin from each of them. */
  admin(path: string): Promise<string[]>
  /** Empties its cache. */
  purge(): Promise<void>
}

export async function withFleet<Result>(
  { setup, queries, postgres, startRedis = openRedis }: FleetSettings,
  use: (fleet: Fleet) => Promise<Result>,
) {
  const name = `shop_${randomBytes(4).toString('hex')}`
  const adminToken = randomBytes(12).toString('hex')
  const undo: (() => Promise<unknown>)[] = []
  try {
    await createData(postgres.url, name, queries)
    // The driver's own server goes as a whole, and Ctrl-C may have ended it already.
    if (process.env.DATABASE_URL) undo.push(() => dropData(postgres.url, name))
    const redis = await startRedis()
    undo.push(redis.stop)

    const env = {
      SHOP_SETUP: setup,
      SHOP_QUERIES: queries,
      SHOP_NAME: name,
      SHOP_ADMIN_TOKEN: adminToken,
      DATABASE_URL: postgres.url,
      REDIS_URL: redis.url,
    }
    const processes = Array.from({ length: PROCESSES }, () => new ShopProcess(env))
    undo.push(() => Promise.all(processes.map((each) => each.stop())))
    await Promise.all(processes.map((each) => each.start()))

    const urls = () => processes.flatMap(({ url }) => url ?? [])
    const headers = { authorization: `Basic ${btoa(`admin:${adminToken}`)}` }
    const admin = (path: string) =>
      Promise.all(urls().map(async (url) => (await fetch(`${url}/admin/${path}`, { headers })).text()))
    async function purge() {
      const { ok } = await fetch(`${urls()[0]}/admin/purge`, { method: 'POST', headers })
      if (!ok) throw new Error(`The cache of ${setup} could not be emptied`)
    }
    const result = await use({ setup, queries, processes, postgres, redis, adminToken, urls, admin, purge })
    if (processes.some(({ hasCrashed }) => hasCrashed)) throw new Error(`A process of ${setup} has crashed`)
    return result
  } finally {
    for (const step of undo.reverse()) await step()
  }
}

/** Several fleets that are up at once. */
export function withFleets<Result>(
  [first, ...others]: FleetSettings[],
  use: (fleets: Fleet[]) => Promise<Result>,
): Promise<Result> {
  if (!first) return use([])
  return withFleet(first, (fleet) => withFleets(others, (fleets) => use([fleet, ...fleets])))
}
