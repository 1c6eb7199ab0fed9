import { cacheFunction, cacheGroup } from 'glasscache'
import { watchPostgres } from 'glasscache/postgres'
import pg from 'pg'

export type Load = (sql: string, values: string[]) => Promise<unknown[]>

/** Caches any statement. One that cannot be watched is an error, as it would prove nothing. */
export async function openCache(url: string, load: Load) {
  const database = watchPostgres(pg, { connection: url, maxLag: '1m' })
  const group = cacheGroup({ ttl: '1h', database })
  let isUnwatched = false
  const cached = cacheFunction(load, {
    group,
    // Some tables have row-level security.
    scope: () => 'reader',
    observers: [(event) => void (isUnwatched ||= event.type === 'unstored' && event.reason === 'unwatched')],
  })
  await database.ready()
  return {
    async read(sql: string, values: string[]) {
      const rows = await cached(sql, values)
      if (isUnwatched) throw new Error('It is unwatched.')
      return rows
    },
    async sync() {
      if (!(await database.sync())) throw new Error('The stream is lost.')
    },
    close: () => Promise.all([group.close(), database.close()]),
  }
}
