import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { buildSync } from 'esbuild'
import { inspector } from 'glasscache/inspector'
import { ask } from '../inspector/support.js'
import { needsBinary, startRedis, type RedisServer } from '../support/servers.js'
import {
  cleanEnv,
  ENTRIES,
  locked,
  NEST,
  project,
  projectWithPeers,
  ROOT,
  run,
  scratch,
  tarball,
  write,
} from './tarball.js'

const program = (name: string) => join(import.meta.dirname, 'programs', name)

describe('under Jest with no configuration', function () {
  this.timeout(600_000)
  needsBinary('redis-server')
  let redis: RedisServer
  before(async () => void (redis = await startRedis()))
  after(() => redis?.stop())

  it('every entry point loads and works', () => {
    const folder = project([tarball().file, 'jest@30.5.2', ...NEST, ...['@keyv/redis', 'lmdb'].map(locked)])
    write(join(folder, 'package.json'), '{}')
    cpSync(program('jest.cjs'), join(folder, 'works.test.js'))
    write(
      join(folder, 'loads.test.js'),
      `test.each(${JSON.stringify(ENTRIES)})('%s', (name) => expect(Object.keys(require(name))).not.toEqual([]))`,
    )
    const args = ['node_modules/jest/bin/jest.js', '--json', '--runInBand', `--cacheDirectory=${scratch()}`]
    const report = run(folder, process.execPath, args, { ...cleanEnv, REDIS_URL: redis.url })
    expect(JSON.parse(report)).to.include({ success: true, numPassedTests: 6 + ENTRIES.length })
  })
})

describe('under tsc', function () {
  this.timeout(600_000)
  const source = `
    ${ENTRIES.map((name, i) => `export * as entry${i} from '${name}'`).join('\n')}
    import { cacheFunction } from 'glasscache'
    import { inspector } from 'glasscache/inspector'
    import { redisCoordinator } from 'glasscache/redis'
    import { sharedMemoryStore } from 'glasscache/shared-memory'

    export const user = cacheFunction(async (id: number) => ({ id }), { subject: 'users' })
    export const page = inspector([user.channel])
    export const fleet = (url: string) => redisCoordinator(url)
    export const store = (path: string) => sharedMemoryStore({ path, max: 1 })
    // @ts-expect-error The types were found, and are not \`any\`.
    export const wrong = () => user('one')
    user(7).then(({ id }) => console.log(id))`

  const setups = [
    ['node10', 'commonjs', 'commonjs'],
    ['node16', 'node16', 'commonjs'],
    ['node16', 'node16', 'module'],
    ['nodenext', 'nodenext', 'commonjs'],
    ['nodenext', 'nodenext', 'module'],
    ['bundler', 'esnext', 'module'],
  ]
  for (const [moduleResolution, module, type] of setups) {
    it(`${moduleResolution}, in a package of type ${type}, compiles a program that runs`, () => {
      const folder = join(projectWithPeers(), `${moduleResolution}-${type}`)
      const compilerOptions = {
        module,
        moduleResolution,
        target: 'es2022',
        lib: ['es2022'],
        types: ['node'],
        strict: true,
        declaration: true,
        skipLibCheck: false,
        // TypeScript 6 deprecates node10.
        ignoreDeprecations: '6.0',
      }
      write(join(folder, 'package.json'), JSON.stringify({ type }))
      write(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }))
      write(join(folder, 'main.ts'), source)
      run(folder, process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc')])
      expect(run(folder, process.execPath, ['main.js'])).to.equal('7\n')
    })
  }
})

describe('in a minified bundle', function () {
  this.timeout(600_000)
  let bare: string
  let page: object
  before(async () => {
    bare = project([tarball().file])
    cpSync(program('bundled.js'), join(bare, 'main.js'))
    const server = await inspector([]).listen()
    const { body, headers } = await ask(server)
    server.close()
    page = { html: body, policy: headers['content-security-policy'] }
  })

  function bundle(entry: string, format: 'esm' | 'cjs', folder: string) {
    const outfile = join(folder, format === 'esm' ? 'server.mjs' : 'server.cjs')
    const options = { platform: 'node', bundle: true, minify: true, logLevel: 'silent' } as const
    const { warnings } = buildSync({ ...options, entryPoints: [join(bare, entry)], format, outfile })
    expect(warnings).to.deep.equal([])
    return outfile
  }

  for (const format of ['esm', 'cjs'] as const) {
    it(`as ${format}, the inspector serves the source's page from a folder with no node_modules`, () => {
      const folder = scratch()
      const file = bundle('main.js', format, folder)
      const printed = JSON.parse(run(folder, process.execPath, [file]))
      expect(printed).to.deep.include({ page, outcomes: { local: 1, miss: 1 }, redis: 'function' })
      expect(printed.stored).to.include('npm install lmdb')
      expect(readFileSync(file, 'utf8')).to.include('This file includes devalue')
    })

    it(`as ${format}, it finds the lmdb that is installed beside it`, () => {
      const folder = projectWithPeers()
      const printed = run(folder, process.execPath, [bundle('main.js', format, folder)])
      expect(JSON.parse(printed).stored).to.equal('value')
    })

    it(`as ${format}, import and require get one copy`, () => {
      const folder = scratch()
      write(join(bare, 'required.cjs'), `module.exports = require('glasscache').createCache`)
      write(
        join(bare, 'mixed.js'),
        `import { createCache } from 'glasscache'
        import required from './required.cjs'
        console.log(createCache === required)`,
      )
      expect(run(folder, process.execPath, [bundle('mixed.js', format, folder)])).to.equal('true\n')
    })
  }
})
