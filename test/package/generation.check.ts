// Run by generations.ts beside the other tests, to prove what they ran against.
import { existsSync, realpathSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect } from 'chai'
import { readJson, ROOT, run } from './tarball.js'

describe('the generation under test', () => {
  const dist = join(ROOT, 'node_modules/glasscache/dist')
  const { node, packages } = JSON.parse(process.env.GENERATION!)

  it('has no source to reach', () => {
    for (const path of ['src', 'tsconfig.json', 'node_modules/glasscache/src']) {
      expect(existsSync(join(ROOT, path)), path).to.equal(false)
    }
  })

  for (const entry of ['', '/redis']) {
    it(`takes glasscache${entry} from the tarball, in child processes too`, () => {
      const name = `glasscache${entry}`
      const args = [
        '--import=tsx',
        '--input-type=module',
        '-e',
        `console.log(import.meta.resolve('${name}'))`,
      ]
      const inChild = fileURLToPath(run(ROOT, process.execPath, args, process.env).trim())
      expect(realpathSync(inChild)).to.equal(join(dist, entry, 'index.js'))
      const required = createRequire(import.meta.url).resolve(name)
      expect(realpathSync(required)).to.equal(join(dist, entry, 'index.cjs'))
    })
  }

  it('has the pinned versions', () => {
    expect(process.versions.node).to.equal(node)
    const names: string[] = packages.map((pin: string) => pin.replace(/@[^@]+$/, ''))
    const found = names.map(
      (name) => `${name}@${readJson(ROOT, 'node_modules', name, 'package.json').version}`,
    )
    expect(found).to.deep.equal(packages)
  })
})
