import { expect } from 'chai'
import { needsBinary } from '../support/servers.js'
import { check } from './history.js'
import { examples, summary } from './soak-report.js'
import { soak } from './soak-run.js'

describe('a short soak', () => {
  needsBinary('redis-server')

  for (const strict of [false, true]) {
    it(`has no read that breaks the promises of a ${strict ? 'strict ' : ''}fleet`, async function () {
      this.timeout(90_000)
      const history = await soak({ seed: 1, seconds: 5, strict })
      const verdict = check(history, { strict })
      expect(verdict.violations.length, `${summary(history, verdict)}\n${examples(verdict)}\n`).to.equal(0)

      // Processes that shared nothing would break no rule either.
      expect(
        verdict.reads.some(({ value, process }) => value && !value.by.startsWith(`${process}/`)),
      ).to.equal(true)
      expect(verdict.invalidations.some(({ confirmed }) => confirmed)).to.equal(true)
    })
  }
})
