// What docs/postgres.md says that the cache cannot see, and the remedies that it gives.
import { spawn } from 'node:child_process'
import { expect } from 'chai'
import { cacheProxy } from 'glasscache'
import { eventually } from '../support/servers.js'
import { useWatchedShop } from './watched-shop.js'

describe('at its limits, a group that watches Postgres', () => {
  const shop = useWatchedShop()
  const RENAME = "UPDATE users SET name = 'new' WHERE id = 1"

  it("gives a hit inside the caller's open transaction, unless that is in group.transaction", async () => {
    const { cached, select, pool, group } = await shop.open()
    const client = await pool.connect()
    shop.later(() => client.release())
    const get = cached((id) => select(id, client))
    async function renameAndRead() {
      await client.query(`BEGIN; ${RENAME}`)
      return get(1).finally(() => client.query('ROLLBACK'))
    }
    await get(1)
    const unmarked = await renameAndRead()
    expect([unmarked, await group.transaction(renameAndRead), await get(1)]).to.eql(['old', 'new', 'old'])
  })

  it('skips an effect outside the database, unless its method is excluded', async () => {
    const { select, group } = await shop.open()
    const sent: string[] = []
    const send = (what: string) => async (id: number) => sent.push(`${what} ${await select(id)}`)
    const mail = cacheProxy({ greet: send('greet'), remind: send('remind') }, { group, exclude: ['remind'] })
    for (const method of ['greet', 'greet', 'remind', 'remind'] as const) await mail[method](1)
    expect(sent).to.eql(['greet old', 'remind old', 'remind old'])
  })

  it('keeps a value from set, whatever happens to its row', async () => {
    const { nameOf, database } = await shop.open()
    await nameOf.set([1], 'given')
    await shop.outside.query(RENAME).then(database.sync)
    expect(await nameOf(1)).to.equal('given')
  })

  it('leaves no slot when its process is killed', async () => {
    const script = `import pg from 'pg'
      import { watchPostgres } from 'glasscache/postgres'
      setInterval(() => {}, 1000)
      watchPostgres(pg, { connection: process.argv[1] })`
    const args = ['--import', 'tsx', '--input-type=module', '-e', script, shop.server.url]
    const child = spawn(process.execPath, args, { stdio: 'ignore' })
    shop.later(() => child.kill('SIGKILL'))
    const slots = async () => (await shop.outside.query('SELECT FROM pg_replication_slots')).rowCount
    await eventually(async () => (await slots()) === 1, 'its slot')
    child.kill('SIGKILL')
    await eventually(async () => (await slots()) === 0, 'its slot to go')
  }).timeout(60_000)
})
