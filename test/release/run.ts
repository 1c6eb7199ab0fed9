// Guards each release: its own tests against today's source, then both side by side on shared stores.
// Usage: npm run test:release -- [suite | side-by-side] [version] [--all]
// Runs share no folder and no server, so any of them may run at the same time.
import { spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from '../package/tarball.js'
import { requireCommit } from './history.js'
import { RELEASES, type Release } from './releases.js'
import { MOCHA, passesSuite } from './suite.js'

const OF_EACH_RELEASE = ['api.check.ts', 'side-by-side.check.ts']

function passesSideBySide(releases: Release[]) {
  const versions = releases.map(({ version }) => version)
  console.log(`\nRelease ${versions.join(' and ')} beside the working tree`)
  // The checks that belong to no release go with the oldest, so that they run once however the work is split.
  const all = readdirSync(import.meta.dirname).filter((name) => name.endsWith('.check.ts'))
  const files = (releases.includes(RELEASES[0]) ? all : OF_EACH_RELEASE).map((name) =>
    join(import.meta.dirname, name),
  )
  const env = { ...process.env, RELEASE_VERSIONS: versions.join() }
  return spawnSync(process.execPath, [MOCHA, ...files], { cwd: ROOT, env, stdio: 'inherit' }).status === 0
}

const PARTS: Record<string, (releases: Release[]) => boolean> = {
  suite: (releases) =>
    releases.map((release) => passesSuite(release, given.includes('--all'))).every(Boolean),
  'side-by-side': passesSideBySide,
}

const given = process.argv.slice(2)
const known = [...Object.keys(PARTS), ...RELEASES.map(({ version }) => version), '--all']
const unknown = given.find((name) => !known.includes(name))
if (unknown !== undefined)
  throw new Error(`There is no part or release "${unknown}". Choose from ${known.join(', ')}.`)

function namedOrAll<T>(all: T[], nameOf: (one: T) => string) {
  const named = all.filter((one) => given.includes(nameOf(one)))
  return named.length > 0 ? named : all
}

const releases = namedOrAll(RELEASES, ({ version }) => version)
for (const release of releases) requireCommit(release)
for (const name of namedOrAll(Object.keys(PARTS), String)) if (!PARTS[name](releases)) process.exitCode = 1
