import { execFile } from 'node:child_process'
import { chmodSync, readdirSync } from 'node:fs'
import { promisify } from 'node:util'
import { expect } from 'chai'
import pg from 'pg'
import { ROOT, scratch } from '../package/tarball.js'
import { rejection } from '../support/backend.js'
import { POSTGRES_FOLDERS } from '../support/postgres.js'
import { eventually, needsBinary } from '../support/servers.js'

const TOUR = `GET /products/1  rendered  Kettle, $30. Boils fast.
GET /products/2  rendered  Teapot, $18.
GET /products/1  cached    Kettle, $30. Boils fast.
GET /products/2  cached    Teapot, $18.

psql: UPDATE products SET price = 25 WHERE id = 1
GET /products/1  rendered  Kettle, $25. Boils fast.
GET /products/2  cached    Teapot, $18.

psql: INSERT INTO reviews (product_id, words) VALUES (2, 'Pours well.')
GET /products/1  cached    Kettle, $25. Boils fast.
GET /products/2  rendered  Teapot, $18. Pours well.
`

describe('examples/postgres', function () {
  this.timeout(120_000)
  needsBinary('initdb', POSTGRES_FOLDERS)

  let temporary: string
  beforeEach(() => chmodSync((temporary = scratch()), 0o755))
  const leftovers = () => readdirSync(temporary).filter((name) => name.startsWith('glasscache'))
  const run = (args: string[], env = {}) =>
    promisify(execFile)(process.execPath, ['--import', 'tsx', 'examples/postgres/main.ts', ...args], {
      cwd: ROOT,
      env: { ...process.env, TMPDIR: temporary, ...env },
      timeout: 100_000,
    })

  it('renders again just the pages whose rows psql has changed, and leaves nothing behind', async () => {
    expect([await run([]), leftovers()]).to.eql([{ stdout: TOUR, stderr: '' }, []])
  })

  it('goes on with --serve, where a change arrives with no sync(), until Ctrl-C', async () => {
    const running = run(['--serve'])
    let printed = ''
    running.child.stdout!.on('data', (text) => (printed += text))
    try {
      await eventually(() => printed.includes('Ctrl-C'), 'the addresses')
      const [page, inspector, connectionString] = printed.match(/\w+:\/\/\S+/g)!
      const pool = new pg.Pool({ connectionString })
      await pool.query("UPDATE products SET name = 'Samovar' WHERE id = 1").finally(() => pool.end())
      await eventually(async () => (await (await fetch(page)).text()).startsWith('Samovar'), 'the change')
      expect(await (await fetch(inspector)).text()).to.include('glasscache inspector')
    } finally {
      running.child.kill('SIGINT')
    }
    expect([(await running).stderr, leftovers()]).to.eql(['', []])
  })

  it('says what it needs if Postgres is not installed', async () => {
    const { code, stderr } = await rejection(run([], { POSTGRES_BIN: temporary }))
    expect([code, stderr.split('.')[0]]).to.eql([1, 'This needs Postgres 15 or later'])
  })
})
