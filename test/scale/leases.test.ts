// A fleet whose coordinator is far away, in simulated time.
import { expect } from 'chai'
import { cacheFunction, cacheGroup } from 'glasscache'
import { range } from '../fleet/parts.js'
import { SimulatedCoordinator } from '../model/coordinator/coordinator.js'
import { Server } from '../model/coordinator/server.js'
import { watch } from '../support/backend.js'
import { useClock } from '../support/clock.js'
import { SteeredStore } from '../support/steered-store.js'

describe('the cost of leases', () => {
  const clock = useClock()
  const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms))
  let server: Server
  let remoteCache: SteeredStore
  beforeEach(() => void ([server, remoteCache] = [new Server(), new SteeredStore()]))

  function coordinatorAt(roundTrip: number): any {
    const network = (_: string, arrive: () => void) => void setTimeout(arrive, roundTrip / 2)
    return new SimulatedCoordinator(server, { lease: 5000, network })
  }

  async function timeOf(work: () => Promise<unknown>) {
    const began = Date.now()
    const ended = watch(work().then(() => Date.now() - began))
    while (ended.state === 'pending') await clock.tick(1)
    return ended.value ?? Promise.reject(ended.error)
  }

  it('is a few round trips for a line of cold keys, and not one for each', async () => {
    const options = { subject: 'far', remoteCache, coordinator: coordinatorAt(20), concurrency: 10 }
    const get = cacheFunction((_: number) => pause(5), options)
    await clock.tick(100)
    expect(await timeOf(() => Promise.all(range(400).map((id) => get(id))))).to.be.within(200, 300)
  })

  it('is no wait for a process whose line has stopped', async () => {
    let time = 5
    const loads: number[] = []
    const open = (roundTrip: number) =>
      cacheFunction((id: number) => (loads.push(id), pause(id === -1 ? 1500 : time)), {
        subject: 'far',
        remoteCache,
        coordinator: coordinatorAt(roundTrip),
        concurrency: 1,
      })
    const [stuck, idle] = [open(20), open(2)]
    await clock.tick(100)
    await timeOf(() => stuck(0))
    time = 1
    const queued = [stuck(-1), stuck(1)]
    await clock.tick(50)
    expect(await timeOf(() => idle(1))).to.be.within(100, 500)
    await clock.tick(1500)
    await timeOf(() => Promise.all(queued))
    expect(loads).to.eql([0, -1, 1])
  })

  it('does not multiply with nesting while a tag is invalidated ten times per load', async () => {
    const groups = range(3).map(() =>
      cacheGroup({ name: 'storm', remoteCache, coordinator: coordinatorAt(2) }),
    )
    const pages = groups.map((group) =>
      range(4).reduce<any>(
        (inner, depth) =>
          cacheFunction(() => pause(50).then(() => inner?.() ?? 'row'), {
            group,
            subject: `level${depth}`,
            ...(depth === 0 && { tags: () => ['hot'] }),
          }),
        undefined,
      ),
    )
    await clock.tick(100)
    const storm = setInterval(() => groups[0].invalidate({ tags: ['hot'] }), 20)
    await clock.tick(200)
    const times: number[] = []
    const visitor = async (page: any, delay: number) => {
      await pause(delay)
      for (let visit = 0; visit < 3; visit++) {
        const began = Date.now()
        await page()
        times.push(Date.now() - began)
      }
    }
    await timeOf(() => Promise.all(range(6).map((i) => visitor(pages[i % 3], 35 * i))))
    clearInterval(storm)
    // Twice the uncached time, and the claims.
    expect(Math.max(...times)).to.be.at.most(2 * 200 + 40)
  })
})
