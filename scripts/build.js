// Builds dist/. The entry points are those under `exports` in package.json: `./name` is src/name/index.ts.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, posix } from 'node:path'
import { bundles } from './build/bundles.js'
import { declarations } from './build/declarations.js'

process.chdir(join(import.meta.dirname, '..'))
const manifest = JSON.parse(readFileSync('package.json', 'utf8'))
const entries = Object.keys(manifest.exports)
  .filter((path) => path !== './package.json')
  .map((path) => posix.join(path, 'index'))

// A command is built only as an ES module, and has no types.
const commands = Object.values(manifest.bin).map((path) => path.replace(/^dist\/|\.js$/g, ''))

// Other dependencies are bundled: CommonJS cannot load an ES module everywhere, and few files load quickly.
const external = ['lru-cache', ...Object.keys(manifest.peerDependencies)]

rmSync('dist', { recursive: true, force: true })
for (const [path, text] of [...declarations(entries), ...(await bundles(entries, commands, external))]) {
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(path, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 })
}
