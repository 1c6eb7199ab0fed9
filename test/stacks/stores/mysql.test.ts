import KeyvMysql from '@keyv/mysql'
import { expect } from 'chai'
import Keyv from 'keyv'
import { useFleet } from '../../support/fleet.js'
import { needsBinary } from '../../support/servers.js'
import { everyWay } from './keyv.js'
import { MARIADB_FOLDERS, startMariadb } from './mariadb-server.js'

describe('MariaDB', () => {
  needsBinary('mariadbd', MARIADB_FOLDERS)
  let mariadb: Awaited<ReturnType<typeof startMariadb>>
  before(async function () {
    this.timeout(60_000)
    mariadb = await startMariadb()
  })
  after(() => mariadb?.stop())
  const connect = (table: string) => new KeyvMysql({ uri: mariadb.uri, table })

  async function withLargeValues(table: string) {
    const adapter = connect(table)
    await adapter.query(`ALTER TABLE ${table} MODIFY value MEDIUMTEXT`)
    return adapter
  }

  describe('the store contract', () => everyWay(withLargeValues))

  describe('its limits', () => {
    let adapter: any
    let keyv: any
    const fleet = useFleet(() => ({ remoteCache: keyv, remoteTimeout: 8000 }))
    beforeEach(() => void (keyv = new Keyv((adapter = connect(fleet.subject)))))
    afterEach(() => adapter.disconnect())
    const list = (subject: string, id = 1) => fleet.inNew((cache) => cache.list(id), { subject })

    it('reports a value too large for TEXT, and stores those that are written beside it', async () => {
      fleet.backend.answer = (id) => 'x'.repeat(id % 2 ? 70_000 : 1)
      const cache = fleet.open()
      await Promise.all(Array.from({ length: 20 }, (_, id) => cache.list(id)))
      await cache.channel.flush()
      expect(fleet.errors.map(({ code }) => code)).to.deep.equal(Array(10).fill('ER_DATA_TOO_LONG'))
      await fleet.inNew((other) => Promise.all(Array.from({ length: 20 }, (_, id) => other.list(id))))
      expect([fleet.backend.loads, fleet.breakerStates()]).to.deep.equal([30, []])
    })

    it('honours an invalidation under either spelling of a subject', async () => {
      expect([await list('Users', 1), await list('users', 2), await list('users', 2)]).to.deep.equal([
        1, 2, 2,
      ])
      await fleet.inNew((cache) => cache.channel.invalidate(), { subject: 'users' })
      expect(await list('users', 2)).to.equal(3)
    })

    it('keeps the two wholly apart under a binary collation', async () => {
      await adapter.query(`ALTER TABLE ${fleet.subject} MODIFY id VARCHAR(255) COLLATE utf8mb4_bin`)
      const both = async () => [await list('Users'), await list('users')]
      expect([await both(), await both()].flat()).to.deep.equal([1, 2, 1, 2])
      await fleet.inNew((cache) => cache.channel.invalidate(), { subject: 'users' })
      expect(await both()).to.deep.equal([1, 3])
    })
  })
})
