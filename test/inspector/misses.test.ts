import { isDeepStrictEqual } from 'node:util'
import { expect } from 'chai'
import { useNodes } from '../fleet/nodes.js'
import { until } from '../fleet/parts.js'
import { Database, openShop } from '../groups/shop.js'
import { useInspectors } from './support.js'

describe('the inspector, with no tracing,', () => {
  const { watched } = useInspectors()
  const fleet = useNodes()

  it('counts a miss on the edge that leads to its dependency', async () => {
    const { group, users, greeting, cached } = openShop(new Database())
    const stock = cached('stock', async () => 1)
    const page = cached('home', (id) => Promise.all([stock(), greeting(id)]))
    const { poll, decisions } = await watched([page, greeting, stock, users])
    await Promise.all([page(1), page(2)])
    await users.get.delete(1)
    await page(1)
    await stock.delete()
    await Promise.all([page(1), page(2)])

    const subjectOf = (title: string) => title.split('.')[0]
    const edges = (await poll()).edges.map(({ reader, read, misses }) => [
      subjectOf(reader),
      subjectOf(read),
      misses,
    ])
    expect(edges).to.eql([
      ['home', 'stock', 2],
      ['home', 'greeting', 1],
      ['greeting', 'users', 1],
    ])
    const { cause } = (await decisions('miss')).find((miss) => miss.cache === 0 && miss.cause)
    expect(cause).to.include({ reason: 'delete', subject: 'users', isRemote: false, dependency: 'users.get' })
    await group.close()
  })

  it('says whether a strict process is a member, and what waits for its peers', async () => {
    const [own, other] = [await fleet.relay(), await fleet.relay()]
    const { cache } = await fleet.join({
      coordinator: fleet.coordinator({ strict: true, maxLag: 400 }, own.url),
    })
    const peer = await fleet.join({
      coordinator: fleet.coordinator({ strict: true, maxLag: '1h' }, other.url),
    })
    const { poll } = await watched([cache])
    const isShown = (state: object) =>
      until(async () => isDeepStrictEqual((await poll()).caches[0].strict, state))
    const resume = other.stall()
    const confirmed = cache.get.delete(1)
    await isShown({ isMember: true, waiting: 1 })
    resume()
    expect([await confirmed, peer.heard.notices()]).to.eql([true, 1])
    own.cut()
    await isShown({ isMember: false, waiting: 0 })
  })

  it('says that another process made the invalidation', async () => {
    const [a, b] = await fleet.joinAll(2)
    await b.cache.get(1)
    const { decisions } = await watched([b.cache])
    await a.cache.get.delete(1)
    await until(() => b.heard.notices() === 1)
    await b.cache.get(1)
    expect((await decisions('miss'))[0].cause).to.include({
      reason: 'fleet',
      subject: fleet.subject,
      isRemote: true,
    })
  })
})
