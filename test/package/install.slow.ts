import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect } from 'chai'
import ts from 'typescript'
import { cleanEnv, locked, project, readJson, ROOT, run, scratch, tarball, write } from './tarball.js'

const example = /^```ts\n(.*?)^```/ms.exec(readFileSync(join(ROOT, 'README.md'), 'utf8'))![1]
const compilerOptions = { target: ts.ScriptTarget.ES2023, module: ts.ModuleKind.ESNext }
const asModule = ts.transpileModule(example, { compilerOptions }).outputText
const required = asModule.replace(/^import (\{.*\}) from (.*);$/gm, 'const $1 = require($2);')
const asCommonJs = `(async () => {\n${required}\n})()`

// npm warns of a `prepare` script in a tarball, so the package has none. `prepack` builds the tarball. For a git URL,
// npm runs no `prepack`, but it does run `npm install` in its clone, and with that `preprepare`.
describe('installing the tarball', function () {
  this.timeout(600_000)

  it('gives no warning, and has no script to run', () => {
    const cwd = scratch()
    write(join(cwd, 'package.json'), '{}')
    const args = ['install', '--no-audit', '--no-fund', '--prefer-offline', '--loglevel=warn', tarball().file]
    const { status, stderr } = spawnSync('npm', args, { cwd, env: cleanEnv, encoding: 'utf8' })
    expect(status, stderr).to.equal(0)
    expect(stderr).not.to.match(/^npm warn (?!Unknown \w+ config)/im)
    // An npm before version 11 would not warn.
    const { scripts } = readJson(cwd, 'node_modules/glasscache/package.json')
    expect(scripts).not.to.have.any.keys('preinstall', 'install', 'postinstall', 'prepare')
  })
})

const sources = {
  'the tarball': () => tarball().file,
  'a git URL': () => `git+${pathToFileURL(ROOT)}#${run(ROOT, 'git', ['rev-parse', 'HEAD']).trim()}`,
}

for (const [source, spec] of Object.entries(sources)) {
  describe(`installed from ${source}`, function () {
    this.timeout(600_000)
    let folder: string
    before(() => void (folder = project([spec(), locked('@types/node')])))

    function node(file: string, text?: string) {
      if (text) write(join(folder, file), text)
      return run(folder, process.execPath, [file])
    }

    function expectRenamedUser(printed: string) {
      const renamed = /\.rename\(\d+, ('[^']+')\)/.exec(example)![1]
      expect(printed).to.include(`name: ${renamed}`)
    }

    it('brings no optional peer', () => {
      const optional = Object.keys(readJson(ROOT, 'package.json').peerDependenciesMeta)
      expect(optional.filter((name) => existsSync(join(folder, 'node_modules', name)))).to.deep.equal([])
    })

    it("runs the README's first example by import", () => expectRenamedUser(node('example.mjs', asModule)))

    it('runs it by require', () => expectRenamedUser(node('example.cjs', asCommonJs)))

    it('compiles and runs it in a strict TypeScript project, which checks every declaration', () => {
      const strict = {
        strict: true,
        exactOptionalPropertyTypes: true,
        noUncheckedIndexedAccess: true,
        skipLibCheck: false,
      }
      const compilerOptions = {
        ...strict,
        module: 'nodenext',
        target: 'es2022',
        lib: ['es2022'],
        types: ['node'],
      }
      const entries = ['redis', 'postgres', 'shared-memory', 'inspector', 'nest'].map(
        (name) => `export * from 'glasscache/${name}'`,
      )
      write(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }))
      write(join(folder, 'typed.ts'), example)
      write(join(folder, 'entries.ts'), entries.join('\n'))
      write(join(folder, 'required.cts'), `import glass = require('glasscache')\nglass.createCache()`)
      run(folder, process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc')])
      expectRenamedUser(node('typed.js'))
    })

    it("serves the inspector's page", () => {
      const page = node(
        'page.mjs',
        `import { createCache } from 'glasscache'
        import { inspector } from 'glasscache/inspector'
        const server = await inspector([createCache().channel]).listen()
        const response = await fetch('http://127.0.0.1:' + server.address().port)
        console.log(response.status, await response.text())
        server.close()`,
      )
      expect(page)
        .to.match(/^200 <!doctype html>/i)
        .and.include('<style')
        .and.include('<script')
    })

    it('names the optional peer that a feature needs', () => {
      const printed = node(
        'peer.mjs',
        `import { sharedMemoryStore } from 'glasscache/shared-memory'
        try { sharedMemoryStore({ path: 'store', max: 1 }) } catch (error) { console.log(error.message) }`,
      )
      expect(printed).to.include('npm install lmdb')
    })
  })
}
