// A release's snapshot comes from its commit, so `npm run api:update` cannot hide a removal. That today's snapshot
// is true to the package is checked in test/package. The names of metrics and spans are in no snapshot: each
// release's quick suite asks for all of its own.
import { expect } from 'chai'
import { readFileSync } from 'node:fs'
import { SNAPSHOT } from '../package/api.js'
import { lostNames } from './api-names.js'
import { snapshotOf } from './history.js'
import { chosenReleases } from './releases.js'

for (const release of chosenReleases()) {
  describe(`the public API of release ${release.version}`, () => {
    it('is all there today', () => {
      const lost = lostNames(snapshotOf(release), readFileSync(SNAPSHOT, 'utf8'))
      expect(lost.length, `names that are gone, such as\n${lost.slice(0, 20).join('\n')}\n`).to.equal(0)
    })
  })
}
