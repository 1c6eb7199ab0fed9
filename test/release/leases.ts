// With a coordinator, the two builds make one real call between them.
import { expect } from 'chai'
import type { Backend } from '../fleet/parts.js'
import { rejection } from '../support/backend.js'
import { FRONTS } from './fronts.js'
import type { Process, Test } from './pair.js'

async function lineUp(first: Process, second: Process, backend: Backend, options?: object) {
  const [leader, waiter] = [await first.open(options), await second.open(options)]
  const load = await backend.hold(() => leader.get(1))
  backend.version = 'new'
  const answer = waiter.get(1)
  await waiter.hears('claims')
  return { load, waiter, answer }
}

export function describeLeases(test: Test) {
  describe('while the first loads a key, the second', () => {
    for (const front of Object.keys(FRONTS)) {
      test(`waits for that one real call, in ${front}`, async (first, second, backend) => {
        const { load, waiter, answer } = await lineUp(first, second, backend, { front })
        load.finish()
        expect([await load.result, await answer]).to.eql(['old', 'old'])
        expect(backend.loads).to.have.length(1)
        expect(await waiter.counts()).to.include({ wait: 1, miss: 0 })
      })
    }

    test('takes over when that call fails', async (first, second, backend) => {
      const { load, answer } = await lineUp(first, second, backend)
      expect(backend.loads).to.have.length(1)
      load.fail()
      expect((await rejection(load.result)).message).to.equal('backend down')
      expect(await answer).to.equal('new')
      expect(backend.loads).to.have.length(2)
    })
  })
}
