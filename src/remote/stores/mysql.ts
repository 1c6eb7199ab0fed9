// What the cache allows for in `@keyv/mysql`.
import { hasMethods } from '../../options/rules.js'
import { viewOf } from './views.js'

interface MysqlAdapter {
  opts: { dialect: string }
  query(sql: string): Promise<{ id: string }[]>
  get(key: string): Promise<unknown>
  getMany(keys: string[]): Promise<unknown[]>
}

export function isMysql(adapter: object): adapter is MysqlAdapter {
  return (
    (adapter as Partial<MysqlAdapter>).opts?.dialect === 'mysql' && hasMethods(adapter, 'query', 'getMany')
  )
}

/**
 * By default MySQL ignores letter case in keys, so `users:@all` may lie in the row of `Users:@all`, where the
 * adapter's `getMany` does not look. Each of the two would then replace the other's token on every write. Here
 * they share the marker, which at worst invalidates too much.
 */
export function mysqlView<Adapter extends MysqlAdapter>(adapter: Adapter): Adapter {
  async function getMany(keys: string[]): Promise<unknown[]> {
    const found = new Set<string>()
    const query = async (sql: string): Promise<unknown> => {
      const rows = await adapter.query(sql)
      for (const { id } of rows) found.add(String(id).toLowerCase())
      return rows
    }
    const values = await viewOf(adapter, { query }).getMany(keys)
    // Whether two such keys are one is for the table's collation to say.
    const mayShareRow = (key: string): boolean => key.includes(':@') && found.has(key.toLowerCase())
    return Promise.all(keys.map((key, at) => values[at] ?? (mayShareRow(key) ? adapter.get(key) : undefined)))
  }

  return viewOf(adapter, { getMany, get: async (key: string) => (await getMany([key]))[0] })
}
