import { expect } from 'chai'
import { cacheBatch, cacheFunction, cacheGroup, cacheProxy } from 'glasscache'
import { range } from '../fleet/parts.js'
import { watch } from '../support/backend.js'
import { useClock } from '../support/clock.js'
import { useWarnings } from '../support/warnings.js'

describe('a concurrency that the user has set, in a group', () => {
  const clock = useClock()
  useWarnings()
  const pause = () => new Promise((resolve) => setTimeout(resolve, 10))

  /** Work that notes how much of it runs at once. */
  function gauge() {
    const seen = { now: 0, most: 0, work }
    async function work<T>(result?: T, during: () => unknown = pause) {
      seen.most = Math.max(seen.most, ++seen.now)
      await during()
      seen.now--
      return result
    }
    return seen
  }

  async function finished(calls: Promise<unknown>[]) {
    const all = watch(Promise.all(calls))
    await clock.tick(10_000)
    expect(all.error ?? all.state).to.equal('resolved')
  }

  const INNER: Record<string, (group: any, work: any) => (id: number) => Promise<unknown>> = {
    'a cache': (group, work) => cacheFunction((id: number) => work(id), { group, concurrency: 2 }),
    'a method': (group, work) =>
      cacheProxy({ get: async (id: number) => work(id) }, { group, methods: { get: { concurrency: 2 } } })
        .get,
    'a batch': (group, work) =>
      cacheBatch((ids: number[]) => work(new Map(ids.map((id) => [id, id]))), {
        group,
        concurrency: 2,
        maxBatchSize: 3,
      }),
    'calls with no key': (group, work) => {
      const inner = cacheFunction((_: unknown) => work(), { group, concurrency: 2 })
      return () => inner(() => {})
    },
  }
  for (const [name, make] of Object.entries(INNER)) {
    it(`holds for the nested calls of ${name}`, async () => {
      const [group, seen] = [cacheGroup(), gauge()]
      const inner = make(group, seen.work)
      const page = cacheFunction((id: number) => inner(id), { group })
      await finished(range(50).map((id) => page(id)))
      expect(seen.most).to.equal(2)
    })
  }

  it("is not a proxy's default of ten", async () => {
    const [group, seen] = [cacheGroup(), gauge()]
    const { get } = cacheProxy({ get: async (id: number) => seen.work(id) }, { group })
    await finished([cacheFunction(() => Promise.all(range(50).map((id) => get(id))), { group })()])
    expect(seen.most).to.equal(50)
  })

  it('holds while its calls wait for a slower limit', async () => {
    const [group, seen] = [cacheGroup(), gauge()]
    const slow = cacheFunction((_: number) => pause(), { group, concurrency: 1 })
    const middle = cacheFunction((id: number) => seen.work(id, () => slow(id)), { group, concurrency: 2 })
    const page = cacheFunction((id: number) => middle(id), { group })
    await finished(range(20).map((id) => page(id)))
    expect(seen.most).to.equal(2)
  })

  it('lets the calls that wait lend their slots to those of their own cache', async () => {
    const seen = gauge()
    const tree: any = cacheFunction(
      (path: string) => (path.length === 4 ? seen.work() : Promise.all([tree(`${path}l`), tree(`${path}r`)])),
      { group: cacheGroup(), concurrency: 3 },
    )
    await finished(range(6).map((id) => tree(`${id}`)))
    expect(seen.most).to.equal(3)
  })

  it('does not deadlock two caches whose slots each wait for the other', async () => {
    const group = cacheGroup({ concurrency: 1 })
    const calling = (other: () => any) => (depth: number, id: string) =>
      pause().then(() => depth && other()(depth - 1, id))
    const a: any = cacheFunction(
      calling(() => b),
      { group, subject: 'a' },
    )
    const b: any = cacheFunction(
      calling(() => a),
      { group, subject: 'b' },
    )
    await finished(range(4).flatMap((id) => [a(3, `a${id}`), b(3, `b${id}`)]))
  })

  it('does not deadlock when a call joins a load that waits for its slot', async () => {
    const get: any = cacheFunction((id: number) => pause().then(() => id && get(0)), {
      group: cacheGroup(),
      concurrency: 1,
    })
    await finished([get(1), get(0), get(2)])
  })
})
