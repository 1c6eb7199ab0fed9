import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { ENTRIES, projectWithPeers, readJson, ROOT, run, tarball } from './tarball.js'

const tool = (name: string, ...args: string[]) => run(ROOT, join(ROOT, 'node_modules/.bin', name), args)
const shipped = (path: string) =>
  readFileSync(join(projectWithPeers(), 'node_modules/glasscache', path), 'utf8')

/** The packages whose code is in a bundle, by the comment that esbuild puts above each module. */
const packagesIn = (code: string) =>
  new Set([...code.matchAll(/^\/\/ .*node_modules\/((?:@[^/]+\/)?[^/]+)/gm)].map((match) => match[1]))

describe('the tarball', function () {
  this.timeout(600_000)
  const builtAs = (extension: string) => tarball().paths.filter((path) => path.endsWith(extension))

  it('holds the entry points and what they import, and nothing stray or stale', () => {
    const reached = new Set<string>()
    function reach(path: string) {
      if (reached.has(path)) return
      reached.add(path)
      const imports = /(?:from |import |import\(|require\()(["'])(\.\.?\/(?:[\w.-]+\/)*[\w-]+\.c?js)\1/g
      for (const [, , other] of shipped(path).matchAll(imports)) {
        const file = join(path, '..', path.endsWith('ts') ? other.replace(/js$/, 'd.ts') : other)
        // The inspector's page has imports too, as text. A chunk's name is a hash.
        if (path.endsWith('ts') || /^dist\/chunks\/[A-Z\d]+\./.test(file)) reach(file)
      }
    }
    for (const entry of ENTRIES) {
      for (const end of ['js', 'cjs', 'd.ts', 'd.cts'])
        reach(`${entry.replace('glasscache', 'dist')}/index.${end}`)
    }
    reach(readJson(ROOT, 'package.json').bin.glasscache)
    const expected = ['LICENSE', 'README.md', 'package.json', 'dist/types/package.json', ...reached]
    expect(tarball().paths.toSorted()).to.deep.equal(expected.sort())
  })

  it('holds each module once, whichever entry points use it', () => {
    const modules = builtAs('.js').flatMap((path) => [
      ...new Set(shipped(path).match(/^\/\/ src\/.*\.ts$/gm)),
    ])
    expect(modules).to.include('// src/runtime/errors.ts')
    expect(modules).to.deep.equal([...new Set(modules)])
  })

  it('bundles no peer', () => {
    const bundled = [...packagesIn(builtAs('.js').map(shipped).join('\n'))]
    expect(bundled).to.include.members(['devalue', 'p-limit', 'yocto-queue'])
    const peers = Object.keys(readJson(ROOT, 'package.json').peerDependencies)
    expect(bundled.filter((name) => peers.includes(name))).to.deep.equal([])
  })

  it('has the whole licence of what it bundles, in the file that holds it', () => {
    function licenceOf(name: string) {
      const folder = join(ROOT, 'node_modules', name)
      const file = readdirSync(folder).find((file) => /^licen/i.test(file))!
      return readFileSync(join(folder, file), 'utf8').trim()
    }
    const required = builtAs('.cjs').map(shipped).join('\n')
    for (const code of builtAs('.js').map(shipped)) {
      for (const name of packagesIn(code)) {
        expect(code.includes(licenceOf(name)), `${name}, by import`).to.equal(true)
        expect(required.includes(licenceOf(name)), `${name}, by require`).to.equal(true)
      }
    }
  })

  it('passes publint', () => {
    expect(tool('publint', 'run', tarball().file, '--strict', '--level', 'warning')).to.include('All good')
  })

  it('passes attw', () => {
    expect(tool('attw', tarball().file)).to.include('glasscache/inspector').and.include('No problems found')
  })
})
