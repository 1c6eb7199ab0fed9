import KeyvPostgres from '@keyv/postgres'
import { needsBinary } from '../../support/servers.js'
import { everyWay } from './keyv.js'
import { POSTGRES_FOLDERS, startPostgres } from '../../support/postgres.js'

describe('the store contract on Postgres', () => {
  needsBinary('initdb', POSTGRES_FOLDERS)
  let postgres: Awaited<ReturnType<typeof startPostgres>>
  before(async function () {
    this.timeout(60_000)
    postgres = await startPostgres()
  })
  after(() => postgres?.stop())

  everyWay((table) => new KeyvPostgres({ uri: postgres.url, table }))
})
