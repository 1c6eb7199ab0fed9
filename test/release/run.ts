// Guards each release: its own tests against today's source, then both side by side on shared stores.
// Usage: npm run test:release [-- suite | side-by-side]
import { spawnSync } from 'node:child_process'
import { ROOT } from '../package/tarball.js'
import { requireCommit } from './history.js'
import { RELEASES } from './releases.js'
import { MOCHA, passesSuite } from './suite.js'

const PARTS: Record<string, () => boolean> = {
  suite: () => RELEASES.map(passesSuite).every(Boolean),
  'side-by-side'() {
    console.log('\nEach release beside the working tree')
    const args = [MOCHA, 'test/release/*.check.ts']
    return spawnSync(process.execPath, args, { cwd: ROOT, stdio: 'inherit' }).status === 0
  },
}

const known = Object.keys(PARTS)
const wanted = process.argv.length > 2 ? process.argv.slice(2) : known
const unknown = wanted.find((name) => !known.includes(name))
if (unknown) throw new Error(`There is no part "${unknown}". Choose from ${known.join(', ')}.`)
for (const release of RELEASES) requireCommit(release)
for (const name of wanted) if (!PARTS[name]()) process.exitCode = 1
