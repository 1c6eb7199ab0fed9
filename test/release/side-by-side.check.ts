import { expect } from 'chai'
import { pathToFileURL } from 'node:url'
import { ROOT } from '../package/tarball.js'
import { describeCopies } from './copies.js'
import { describeDependencies } from './dependencies.js'
import { describeEntries } from './entries.js'
import { describeGroups } from './groups.js'
import { describeInvalidations } from './invalidations.js'
import { describeLeases } from './leases.js'
import { featuresOf, usePair, type Setup } from './pair.js'
import { chosenReleases } from './releases.js'
import { describeStrict } from './strict.js'

const SETUPS: Setup[] = [
  { tier: 'Redis', isCoordinated: false },
  { tier: 'Redis', isCoordinated: true },
  { tier: 'shared memory', isCoordinated: false },
  { tier: 'shared memory', isCoordinated: true },
]
const ORDERS = [
  ['release', 'today'],
  ['today', 'release'],
] as const

for (const release of chosenReleases()) {
  describe(`release ${release.version} beside today's source`, function () {
    this.timeout(30_000)
    const { processes, entryPoints, useStores } = usePair(release)

    it('runs a different build in each process', async () => {
      const source = `${pathToFileURL(ROOT)}/src/`
      for (const name of ['glasscache', 'glasscache/redis', 'glasscache/shared-memory']) {
        expect(await processes.today.ask('locate', name)).to.include(source)
        expect(await processes.release.ask('locate', name))
          .to.equal(entryPoints[name])
          .and.not.include(source)
      }
    })

    describeCopies(release, entryPoints)

    for (const setup of SETUPS) {
      for (const [first, second] of ORDERS) {
        const stores = `${setup.tier} ${setup.isCoordinated ? 'with' : 'without'} a coordinator`
        describe(`on ${stores}, ${first} first and ${second} second:`, () => {
          const test = useStores(setup, first, second)
          const has = featuresOf(release, first, second)
          describeEntries(test, setup, has)
          describeInvalidations(test, setup)
          describeGroups(test, setup, has)
          if (has('groups').both) describeDependencies(test, setup)
          if (setup.isCoordinated) describeLeases(test)
        })
      }
    }

    // The roster is the same whatever the tier.
    for (const [first, second] of ORDERS) {
      describe(`in a strict fleet, ${first} first and ${second} second:`, () => {
        const test = useStores({ tier: 'Redis', isCoordinated: true }, first, second)
        describeStrict(test, featuresOf(release, first, second))
      })
    }
  })
}
