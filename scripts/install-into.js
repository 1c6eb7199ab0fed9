// Puts this checkout's build into a folder's node_modules, and builds first if the source is newer.
// It is a copy: through a link, the package would look for its peers in the root. Usage: install-into.js folder
import { execFileSync } from 'node:child_process'
import { cpSync, readdirSync, rmSync, statSync } from 'node:fs'
import { join, resolve } from 'node:path'

const root = (...path) => join(import.meta.dirname, '..', ...path)
const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0
const within = (folder) =>
  ['', ...readdirSync(root(folder), { recursive: true })].map((path) => root(folder, path))

const inputs = [root('package.json'), root('package-lock.json'), ...within('src'), ...within('scripts')]
if (Math.max(...inputs.map(changedAt)) >= changedAt(root('dist/index.js')))
  execFileSync(process.execPath, [root('scripts/build.js')], { stdio: 'inherit' })

const installed = resolve(process.argv[2], 'node_modules/glasscache')
rmSync(installed, { recursive: true, force: true })
for (const name of ['package.json', 'dist']) cpSync(root(name), join(installed, name), { recursive: true })
