import { expect } from 'chai'
import { POSTGRES_FOLDERS, startLogicalPostgres, type Postgres } from '../../support/postgres.js'
import { needsBinary } from '../../support/servers.js'
import { playSeed } from './differential.js'
import { IDENTITIES } from './schemas.js'

// Each seed makes 2 400 reads, so SEEDS=417 makes a million.
const FIRST = Number(process.env.SEED ?? 0)
const SEEDS = Number(process.env.SEEDS ?? 8)

describe('a group that watches Postgres, against direct reads', function () {
  this.timeout(120_000)
  needsBinary('initdb', POSTGRES_FOLDERS)
  let server: Postgres
  before(async () => void (server = await startLogicalPostgres()))
  after(() => server?.stop())

  for (let seed = FIRST; seed < FIRST + SEEDS; seed++) {
    it(`serves no old row at seed ${seed}, with the identity ${IDENTITIES[seed % IDENTITIES.length]}`, async () => {
      const { narrowHits } = await playSeed(server.url, seed, 60)
      expect(narrowHits).to.be.above(10)
    })
  }
})
