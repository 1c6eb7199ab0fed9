// Loads both builds as a project that has installed the tarball does.
import { createRequire } from 'node:module'

const require = createRequire(import.meta.url)
const names = Object.keys(require('glasscache/package.json').exports)
  .filter((path) => path !== './package.json')
  .map((path) => `glasscache${path.slice(1)}`)

export const builds = {
  import: Object.assign({}, ...(await Promise.all(names.map((name) => import(name))))),
  require: Object.assign({}, ...names.map((name) => require(name))),
}
