import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect } from 'chai'
import pg from 'pg'
import { POSTGRES_FOLDERS, startLogicalPostgres, type Postgres } from '../support/postgres.js'
import { needsBinary } from '../support/servers.js'
import { locked, project, run, tarball } from './tarball.js'

const WAYS = {
  import: { type: 'module', load: 'await import' },
  require: { type: 'commonjs', load: 'require' },
}
const node = (folder: string, type: string, script: string, ...args: string[]) =>
  run(folder, process.execPath, [`--input-type=${type}`, '-e', script, ...args])

describe('glasscache/postgres, from the tarball,', function () {
  this.timeout(600_000)
  let folder: string
  before(() => void (folder = project([tarball().file, ...['pg', 'libpg-query'].map(locked)])))

  const HOOK = `import { writeSync } from "node:fs"
    export const load = (url, context, next) => (url.startsWith("file:") && writeSync(1, url + " "), next(url, context))`
  const FILES_LOADED: Record<string, (entry: string) => string[]> = {
    import(entry) {
      const script = `import { register } from 'node:module'
        register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(HOOK)}`)})
        await import('${entry}')`
      const urls = node(folder, 'module', script).trim().split(' ')
      return urls.map((url) => fileURLToPath(url))
    },
    require(entry) {
      const script = `require('${entry}'); console.log(JSON.stringify(Object.keys(require.cache)))`
      return JSON.parse(node(folder, 'commonjs', script))
    },
  }
  for (const [way, filesLoaded] of Object.entries(FILES_LOADED)) {
    it(`is no part of what glasscache loads by ${way}`, () => {
      // One word each from the stream, the analyser, the catalog and the recorder.
      const words = ['pgoutput', 'libpg-query', 'pg_class', 'PRISMA_INSTRUMENTATION']
      const wordsIn = (files: string[]) =>
        words.filter((word) => files.some((file) => readFileSync(file, 'utf8').includes(word)))
      const files = filesLoaded('glasscache')
      expect(files.join()).to.include('node_modules/glasscache/dist/index.')
      expect(files.filter((file) => /node_modules\/(pg|libpg)|dist\/postgres/.test(file))).to.eql([])
      expect([wordsIn(files), wordsIn(filesLoaded('glasscache/postgres'))]).to.eql([[], words])
    })
  }

  describe('on a server,', () => {
    needsBinary('initdb', POSTGRES_FOLDERS)
    let server: Postgres
    const command = (...args: string[]) =>
      run(folder, join(folder, 'node_modules/.bin/glasscache'), ['postgres', ...args, server.url])
    before(async () => {
      server = await startLogicalPostgres()
      const pool = new pg.Pool({ connectionString: server.url })
      await pool.query('CREATE TABLE counts (id int PRIMARY KEY, n int); INSERT INTO counts VALUES (1), (2)')
      await pool.end()
      command('setup', '--apply')
    })
    after(() => server?.stop())

    it('has its command', () => expect(command('check')).to.match(/public\.counts +by row/))

    for (const [way, { type, load }] of Object.entries(WAYS)) {
      // A script of the type `module` can load both builds.
      const mixed = way === 'import' ? [load, 'require'] : [load]
      for (const loadCache of mixed) {
        it(`invalidates by row, by ${way}, in a group by ${loadCache}`, () => {
          const script = `${type === 'module' ? "const require = (await import('node:module')).createRequire(import.meta.url);" : ''}
            (async () => {
              const { cacheFunction, cacheGroup } = ${loadCache}('glasscache')
              const { watchPostgres } = ${load}('glasscache/postgres')
              const pg = ${load}('pg')
              const pool = new pg.Pool({ connectionString: process.argv[1] })
              await pool.query('UPDATE counts SET n = 0')
              const database = watchPostgres(pg, { connection: process.argv[1] })
              let loads = 0
              const read = async (id) => (loads++, await pool.query('SELECT n FROM counts WHERE id = $1', [id])).rows[0].n
              const get = cacheFunction(read, { group: cacheGroup({ database }) })
              await database.ready()
              const before = [await get(1), await get(2)]
              await pool.query('UPDATE counts SET n = 5 WHERE id = 1')
              await database.sync()
              console.log(JSON.stringify([before, [await get(1), await get(2)], loads]))
              await Promise.all([database.close(), pool.end()])
            })()`
          expect(JSON.parse(node(folder, type, script, server.url))).to.eql([[0, 0], [5, 0], 3])
        })
      }
    }

    it('names the parser if that is not installed', () => {
      const bare = project([tarball().file, locked('pg')])
      for (const { type, load } of Object.values(WAYS)) {
        const script = `(async () => {
          const { watchPostgres } = ${load}('glasscache/postgres')
          const database = watchPostgres(${load}('pg'), { connection: process.argv[1] }).on('error', () => {})
          await database.ready().catch((error) => console.log(error.message))
          await database.close()
        })()`
        expect(node(bare, type, script, server.url)).to.include('npm install libpg-query')
      }
    })
  })
})
