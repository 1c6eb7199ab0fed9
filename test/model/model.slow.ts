import { expect } from 'chai'
import { model } from './check.js'
import { BATCH } from './model.js'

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

describe('the model', function () {
  // Shrinking a failure takes far longer than passing.
  this.timeout(120_000)

  for (let seed = 1; seed <= 5; seed++) {
    it(`keeps the promises and the counters' sums in the ${BATCH} schedules of seed ${seed}`, async () => {
      const seen = await model.check(seed)
      // Schedules that never got this far would keep them too.
      expect([...seen]).to.include.members([
        ...OUTCOMES.map((outcome) => `proxy first ${outcome}`),
        ...USUAL.flatMap((outcome) => [`proxy second ${outcome}`, `batch first ${outcome}`]),
        ...USUAL.map((outcome) => `keyValue first ${outcome}`),
        'proxy newcomer remote',
      ])
    })
  }
})
