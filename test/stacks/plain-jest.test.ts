import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { expect } from 'chai'
import { cleanEnv } from '../package/tarball.js'

const JEST = join(import.meta.dirname, 'node_modules/.bin/jest')

// After a test file, Jest takes its globals apart. Today it warns of a later use; with 'on', that use throws.
describe('a cache that a Jest test file leaves open', () => {
  for (const flags of [[], ['--testEnvironmentOptions={"globalsCleanup":"on"}']]) {
    it(`does not disturb the next file, with ${flags[0] ?? 'no settings'}`, () => {
      const { status, stderr } = spawnSync(JEST, ['--runInBand', '--no-colors', ...flags], {
        cwd: join(import.meta.dirname, 'plain-jest'),
        env: cleanEnv,
        encoding: 'utf8',
        timeout: 50_000,
      })
      expect(stderr, stderr).to.include('2 passed, 2 total').and.not.include('Warning')
      expect(status).to.equal(0)
    })
  }
})
