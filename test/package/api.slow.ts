import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { readApi, SNAPSHOT } from './api.js'
import { NEST, project, run, tarball } from './tarball.js'

const VALUES = {
  glasscache: [
    'cacheProxy',
    'cacheProxyPlus',
    'cacheFunction',
    'cacheBatch',
    'cacheGroup',
    'cacheable',
    'cached',
    'invalidates',
    'cacheOf',
    'createCache',
    'RemoteCache',
    'TimeoutError',
  ],
  'glasscache/redis': ['redisCoordinator'],
  'glasscache/postgres': ['watchPostgres'],
  'glasscache/shared-memory': ['sharedMemoryStore'],
  'glasscache/inspector': ['inspector'],
  'glasscache/nest': ['GlasscacheGroup', 'GlasscacheModule'],
}

describe('the public API', function () {
  this.timeout(600_000)
  let folder: string
  let api: ReturnType<typeof readApi>
  before(() => {
    folder = project([tarball().file, ...NEST])
    api = readApi(join(folder, 'node_modules/glasscache'))
  })

  it('matches its snapshot', () => {
    expect(api.text).to.equal(readFileSync(SNAPSHOT, 'utf8'), 'if this is meant, run `npm run api:update`')
  })

  for (const [entry, names] of Object.entries(VALUES)) {
    it(`${entry} declares just its functions and classes, and gives them to import and require`, () => {
      const declared = api.exported.filter((one) => one.entry === entry && one.isValue)
      expect(declared.map(({ name }) => name)).to.have.members(names)
      for (const [type, load] of Object.entries({ module: 'await import', commonjs: 'require' })) {
        const script = `console.log(Object.keys(${load}('${entry}')).join())`
        const printed = run(folder, process.execPath, [`--input-type=${type}`, '-e', script])
        expect(printed.trim().split(',')).to.have.members(names)
      }
    })
  }

  it('has no `any`', () => expect(api.withAny).to.deep.equal([]))

  it('has a doc comment on every export', () => {
    expect(api.exported.filter(({ isDocumented }) => !isDocumented).map(({ name }) => name)).to.deep.equal([])
  })
})
