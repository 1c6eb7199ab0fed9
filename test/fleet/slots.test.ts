import { expect } from 'chai'
import { rejection, watch } from '../support/backend.js'
import { useNodes } from './nodes.js'
import { range, until } from './parts.js'

describe('slots and leases', () => {
  const fleet = useNodes()

  async function congested(keys: number) {
    const [a, b] = [await fleet.join({ concurrency: 1 }), await fleet.join()]
    const holder = await fleet.backend.hold(() => a.cache.get('holder'))
    const reads = a.heard.count({ operation: 'get', tier: 'remote:0' })
    const queued = range(keys).map((id) => a.cache.get(id))
    await until(() => a.heard.count({ operation: 'get', tier: 'remote:0' }) > reads)
    return { a, b, holder, queued }
  }

  it('takes no lease for a queued key, so an idle process loads it, and only once', async () => {
    const { a, b, holder, queued } = await congested(50)
    expect([await b.cache.get(7), a.heard.claims()]).to.eql(['old', 1])
    await b.flush()
    await until(async () => (await fleet.holders()) === 1)
    holder.finish()
    await Promise.all(queued)
    expect(fleet.backend.loads.filter((id) => id === 7)).to.have.length(1)
  })

  it('looks again after a wait in line that is longer than Redis remembers a load', async () => {
    const { b, holder, queued } = await congested(1)
    await b.cache.get(0).then(b.flush)
    await until(async () => (await fleet.leases()).length === 1, 'the ended lease to expire')
    holder.finish()
    await queued[0]
    expect(fleet.backend.loads).to.eql(['holder', 0])
  })

  it('holds no slot while it waits for another process', async () => {
    const [a, b] = [await fleet.join(), await fleet.join({ concurrency: 1 })]
    const load = await fleet.backend.hold(() => a.cache.get(1))
    const { result } = await fleet.waiting(b, () => b.cache.get(1))
    const waiting = watch(result)
    expect([await b.cache.get(2), waiting.state]).to.eql(['old', 'pending'])
    load.finish()
    expect([await result, fleet.backend.loads]).to.eql(['old', [1, 2]])
  })

  it("lifts a key's pause when another process invalidates the key", async () => {
    const [a, b] = await fleet.joinAll(2, { backoff: '20s' })
    const load = await fleet.backend.hold(() => rejection(a.cache.get(1)))
    load.fail()
    expect(await rejection(load.result.then(() => a.cache.get(1)))).to.equal(await load.result)
    await b.cache.get.delete(1)
    await until(() => a.heard.notices() === 1)
    expect(await a.cache.get(1)).to.equal('old')
  })
})
