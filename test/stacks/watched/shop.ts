// A server whose changes can be followed, and a group that watches it.
import { cacheFunction, cacheGroup } from 'glasscache'
import { watchPostgres } from 'glasscache/postgres'
import pg from 'pg'
import postgres from 'postgres'
import { startLogicalPostgres, type Postgres } from '../../support/postgres.js'

export const IDS = Array.from({ length: 20 }, (_, index) => index + 1)

const SCHEMA = `
  CREATE TABLE users (
    id serial PRIMARY KEY, name text NOT NULL, balance numeric(12, 2), visits bigint,
    born timestamptz, avatar bytea, settings jsonb
  );
  CREATE TABLE posts (id serial PRIMARY KEY, user_id int NOT NULL REFERENCES users, title text NOT NULL);
  CREATE PUBLICATION glasscache FOR ALL TABLES`
const ROWS = `
  DELETE FROM posts; DELETE FROM users;
  INSERT INTO users SELECT id, 'old' FROM generate_series(1, ${IDS.length}) id;
  INSERT INTO posts SELECT id, id, 'first' FROM users`

export function useShop() {
  const cleanUps: (() => unknown)[] = []
  let server: Postgres
  // It is not built on pg, so no hook sees it.
  let outside: postgres.Sql

  const shop = {
    url: '',
    later: (cleanUp: () => unknown) => void cleanUps.push(cleanUp),
    outside: async (text: string) => void (await outside.unsafe(text).simple()),

    async watch(module: object = pg) {
      const database = watchPostgres(module, { connection: shop.url, maxLag: '1m' })
      const group = cacheGroup({ ttl: '1h', database })
      shop.later(() => Promise.all([group.close(), database.close()]))
      await database.ready()
      let subjects = 0
      return {
        database,
        /** Another client's change, once it has arrived. */
        change: (text: string) => shop.outside(text).then(database.sync),
        cached(load: (id: number) => PromiseLike<unknown>) {
          const get = cacheFunction(async (id: number) => load(id), { group, subject: `load${subjects++}` })
          return Object.assign(get, { stored: () => IDS.filter((id) => get.peek(id)) })
        },
      }
    },
  }

  before(async () => {
    server = await startLogicalPostgres()
    shop.url = server.url
    outside = postgres(server.url, { max: 1 })
    await shop.outside(SCHEMA)
  })
  after(async () => {
    await outside?.end()
    await server?.stop()
  })
  beforeEach(() => shop.outside(ROWS))
  afterEach(async () => {
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp()
  })
  return shop
}
