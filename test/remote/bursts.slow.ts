import { expect } from 'chai'
import { watch } from '../support/backend.js'
import { useClock } from '../support/clock.js'
import { useFleet } from '../support/fleet.js'

const range = (length: number) => Array.from({ length }, (_, i) => i)

describe('a burst of reads', function () {
  this.timeout(120_000)
  const fleet = useFleet()
  const clock = useClock()

  /** Reads 8 000 stored keys from a store that answers one batch after another. Gives the loads after `wait` ms. */
  async function loadsAfter(wait: number, msPerBatch: number) {
    const rows = new Map()
    let line: Promise<unknown> = Promise.resolve()
    let isSlow = false
    const remoteCache = {
      get: (key: string) => rows.get(key),
      async getMany(keys: string[]) {
        if (isSlow) await (line = line.then(() => new Promise((resolve) => setTimeout(resolve, msPerBatch))))
        return keys.map((key) => rows.get(key))
      },
      set: (key: string, row: string) => void rows.set(key, row),
      delete: (key: string) => rows.delete(key),
      clear() {},
    }
    const readAll = (cache: any) => Promise.all(range(8000).map((id) => cache.list(id)))
    await fleet.inNew(readAll, { remoteCache })
    isSlow = true
    const burst = watch(readAll(fleet.open({ remoteCache })))
    await clock.tick(wait)
    expect(burst.state).to.equal('resolved')
    await clock.tick(5000)
    return fleet.backend.loads - 8000
  }

  it('waits for a store that works through it briskly', async () => {
    expect(await loadsAfter(400, 20)).to.equal(0)
  })

  it('does not wait for one that crawls', async () => {
    expect(await loadsAfter(300, 200)).to.equal(8000)
  })
})
