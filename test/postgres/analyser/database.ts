import type pg from 'pg'
import { readCatalog } from '../../../src/postgres/catalog/catalog.js'
import { tableIn } from '../../../src/remote/names.js'
import { POSTGRES_FOLDERS, startLogicalPostgres, type Postgres } from '../../support/postgres.js'
import { needsBinary } from '../../support/servers.js'
import { connect } from '../differential/differential.js'

/** Gives the suite a server of its own, with that schema. */
export function useDatabase(schema: string) {
  needsBinary('initdb', POSTGRES_FOLDERS)
  let server: Postgres
  const database = {
    url: '',
    client: undefined as unknown as pg.Client,
    catalog: () =>
      readCatalog(async (text, values) => (await database.client.query(text, values)).rows, 'glasscache'),
  }
  before(async function () {
    this.timeout(60_000)
    server = await startLogicalPostgres()
    database.url = server.url
    database.client = await connect(server.url)
    await database.client.query(schema)
  })
  after(async () => {
    await database.client?.end()
    await server?.stop()
  })
  return database
}

/**
 * Writes names as the cases do. `t` is any change to that table, and `t!` one to all its rows. `t.c=1` is a row with that
 * value, `t.c<` one whose old value is untold, and `t.c>` one whose new value is.
 */
export function spelled(names: string[]): string[] {
  return names
    .map((name) => {
      const table = tableIn(name)!.replace(/^public\./, '')
      const [, , column, rest] = name.split('\0')
      return column === undefined ? table + (name[1] === 'A' ? '!' : '') : `${table}.${column}${rest}`
    })
    .sort()
}
