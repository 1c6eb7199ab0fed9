import { expect } from 'chai'
import { BATCH, check } from './check.js'

const OUTCOMES = [
  'local',
  'remote',
  'wait',
  'miss',
  'fallback',
  'fallbackFirst',
  'failed',
  'failedWait',
  'aborted',
]
const USUAL = ['local', 'remote', 'wait', 'miss', 'failed']

export function seedsSuite(seeds: number[]) {
  for (const seed of seeds) {
    it(`keeps the promises and the counters' sums in the ${BATCH} schedules of seed ${seed}`, async () => {
      const seen = await check(seed)
      // Schedules that never got this far would keep them too.
      expect([...seen]).to.include.members([
        ...OUTCOMES.map((outcome) => `proxy first ${outcome}`),
        ...USUAL.flatMap((outcome) => [`proxy second ${outcome}`, `batch first ${outcome}`]),
        ...USUAL.map((outcome) => `keyValue first ${outcome}`),
        'proxy newcomer remote',
      ])
    })
  }
}
