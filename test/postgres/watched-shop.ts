// A real server, a pool on it, and a group that watches it. `outside` is a client that no hook sees.
import { createRequire } from 'node:module'
import { cacheFunction, cacheGroup } from 'glasscache'
import { watchPostgres } from 'glasscache/postgres'
import pg from 'pg'
import { POSTGRES_FOLDERS, startLogicalPostgres, type Postgres } from '../support/postgres.js'
import { needsBinary } from '../support/servers.js'
import { useWarnings } from '../support/warnings.js'

/** Another copy of pg's client, which stands for another process. */
export function copyOfClient(): typeof pg.Client {
  const require = createRequire(import.meta.url)
  const path = require.resolve('pg/lib/client.js')
  const cached = require.cache[path]
  delete require.cache[path]
  const Client = require(path)
  require.cache[path] = cached
  return Client
}

export const UnhookedClient = copyOfClient()
export const unhookedClient = (url: string) => new UnhookedClient(url).on('error', () => {})

const SCHEMA = `
  CREATE TABLE users (id int PRIMARY KEY, name text NOT NULL);
  CREATE TABLE posts (id int PRIMARY KEY, user_id int REFERENCES users ON DELETE CASCADE, title text);
  CREATE PUBLICATION glasscache FOR TABLE users, posts`
const ROWS = `
  TRUNCATE users CASCADE;
  INSERT INTO users SELECT id, 'old' FROM generate_series(1, 20) id;
  INSERT INTO posts VALUES (1, 1, 'first'), (2, 2, 'second')`

export function useWatchedShop() {
  const cleanUps: (() => unknown)[] = []
  const shop = {
    server: undefined as unknown as Postgres,
    outside: undefined as unknown as pg.Client,
    warnings: useWarnings(),
    later: (cleanUp: () => unknown) => void cleanUps.push(cleanUp),

    pool(options: object = {}) {
      const pool = new pg.Pool({ connectionString: shop.server.url, max: 2, ...options }).on(
        'error',
        () => {},
      )
      shop.later(() => pool.end())
      return pool
    },

    async open(options: object = {}, groupOptions: object = {}) {
      const pool = shop.pool()
      const database = watchPostgres(pg, { connection: shop.server.url, ...options })
      const errors: string[] = []
      database.on('error', ({ message }) => errors.push(message))
      const group = cacheGroup({ name: 'shop', ttl: '1h', database, ...groupOptions })
      shop.later(() => Promise.all([group.close(), database.close()]))
      await database.ready()

      /** A cached function, with the number of its real calls as `loads`. */
      function cached(load: (...args: any[]) => unknown, own: object = {}): any {
        const counted = async (...args: unknown[]) => (get.loads++, load(...args))
        const get = Object.assign(cacheFunction(counted, { group, subject: 'rows', ...own }), { loads: 0 })
        return get
      }
      const select = async (id: unknown, on: Pick<pg.Pool, 'query'> = pool) =>
        (await on.query('SELECT id, name FROM users WHERE id = $1', [id])).rows[0]?.name
      return { pool, database, group, errors, cached, select, nameOf: cached(select) }
    },
  }

  needsBinary('initdb', POSTGRES_FOLDERS)
  before(async () => {
    shop.server = await startLogicalPostgres()
    const client = unhookedClient(shop.server.url)
    await client.connect()
    await client.query(SCHEMA).finally(() => client.end())
  })
  after(() => shop.server?.stop())
  beforeEach(async () => {
    shop.outside = unhookedClient(shop.server.url)
    await shop.outside.connect()
    await shop.outside.query(ROWS)
  })
  afterEach(async () => {
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp()
    await shop.outside.end()
  })
  return shop
}
