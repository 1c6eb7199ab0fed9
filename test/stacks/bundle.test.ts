// The bundles run outside the checkout, where no node_modules can help them.
import { join } from 'node:path'
import { expect } from 'chai'
import { build, type BuildOptions } from 'esbuild'
import { run, scratch } from '../package/tarball.js'
import { newSubject } from './support/processes.js'

const folder = scratch()
// For ioredis, which is CommonJS and requires Node's own modules.
const REQUIRE = "import { createRequire as __cr } from 'node:module'; const require = __cr(import.meta.url);"

async function bundle(entry: string, name: string, options: BuildOptions = {}) {
  const isModule = name.endsWith('.mjs')
  const { warnings } = await build({
    entryPoints: [join(import.meta.dirname, entry)],
    outfile: join(folder, name),
    bundle: true,
    minify: true,
    platform: 'node',
    ...(isModule ? { format: 'esm', banner: { js: REQUIRE } } : { format: 'cjs' }),
    ...options,
  })
  expect(warnings).to.deep.equal([])
  return name
}

const node = (...args: string[]) => JSON.parse(run(folder, process.execPath, ['--no-warnings', ...args]))

describe('a minified esbuild bundle', () => {
  const answers = Array(3).fill('true 39.80 1970-01-01T00:00:00.000Z bigint')

  before(async () => {
    await bundle('bundle/service.ts', 'service.cjs')
    await bundle('bundle/service.ts', 'service.mjs')
    await bundle('bundle/service.ts', 'readable.cjs', { minify: false })
  })

  it('shares typed entries with a bundle of the other format, and with one that is not minified', () => {
    const subject = newSubject()
    expect(node('service.cjs', subject)).to.deep.include({ answers, loads: 1, warnings: [] })
    expect(node('service.mjs', subject)).to.deep.include({ answers, loads: 0, warnings: [] })
    expect(node('readable.cjs', subject)).to.deep.include({ answers, loads: 0, warnings: [] })
  })

  it('warns that its default subject is minified', () => {
    const { className, warnings } = node('service.cjs')
    expect(className).to.have.length.below(4)
    expect(warnings).to.have.length(1)
    expect(warnings[0]).to.include(className).and.include('`subject`')
  })

  it('does not warn when the name is whole', () => {
    expect(node('readable.cjs')).to.deep.include({ className: 'Invoices', warnings: [] })
  })
})

describe('a module that is loaded twice, as by Next.js for pages and for routes', () => {
  /** Each bundle has its own copy of the module, and of glasscache. */
  async function namesAroundWrite(entry: string) {
    await bundle(entry, 'page.cjs')
    await bundle(entry, 'route.cjs')
    const program = `
      const [page, route] = ['./page.cjs', './route.cjs'].map((file) => require(file).users)
      const before = await page.find(1)
      await route.rename(1, 'Lovelace')
      console.log(JSON.stringify([before.name, (await page.find(1)).name]))`
    return node('-e', `(async () => {${program}})()`)
  }

  it('has two caches, and a write misses the other', async () => {
    expect(await namesAroundWrite('bundle/every-time.ts')).to.deep.equal(['Ada', 'Ada'])
  })

  it('has one cache when it keeps it on globalThis', async () => {
    expect(await namesAroundWrite('setups/once-per-process.ts')).to.deep.equal(['Ada', 'Lovelace'])
  })
})
