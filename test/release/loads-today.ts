// suite.ts copies this in among a release's tests, so it finds the library just as they do.
import { expect } from 'chai'
import { execFileSync } from 'node:child_process'
import { readFileSync, realpathSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join, sep } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

const workingTree = realpathSync(process.env.WORKING_TREE!)
// The release's own package.json, so these are the names that its tests can import.
const { name, exports } = JSON.parse(readFileSync('package.json', 'utf8'))
const entryPoints = Object.keys(exports)
  .filter((path) => !path.endsWith('.json'))
  .map((path) => name + path.slice(1))

describe("a release's tests get the working tree's source", function () {
  this.timeout(60_000)
  const source = join(workingTree, 'src') + sep
  const expectToday = (file: string) => expect(file.slice(0, source.length)).to.equal(source)

  for (const entryPoint of entryPoints) {
    // Mocha loads a test file by `require` where it can, and else by `import`.
    it(`when they require or import ${entryPoint}`, async () => {
      const file = createRequire(import.meta.url).resolve(entryPoint)
      expectToday(file)
      // It cannot be loaded without Nest, which is not installed here.
      if (entryPoint.endsWith('/nest')) return
      expect(await import(entryPoint)).to.equal(await import(pathToFileURL(file).href))
    })
  }

  it('in a process that they start', () => {
    const program = `for (const name of ${JSON.stringify(entryPoints)}) console.log(import.meta.resolve(name))`
    const args = ['--import=tsx', '--input-type=module', '--eval', program]
    const urls = execFileSync(process.execPath, args, { encoding: 'utf8' }).trim().split('\n')
    for (const url of urls) expectToday(fileURLToPath(url))
  })
})
