import { expect } from 'chai'
import { useNodes } from './nodes.js'
import { range, until } from './parts.js'

describe('a fleet under load', () => {
  const fleet = useNodes()
  async function calls(command: string) {
    const stats = await fleet.command('INFO', 'commandstats')
    return Number(new RegExp(`cmdstat_${command}:calls=(\\d+)`).exec(stats)?.[1] ?? 0)
  }

  it("publishes a tick's invalidations in one request, each with a place of its own", async () => {
    const [a, b] = await fleet.joinAll(2, { remoteCache: null })
    await Promise.all(range(100).map((id) => b.cache.get(id)))
    // Only a request that publishes counts the marks.
    const before = await calls('zcard')
    expect(await a.cache.channel.invalidate({ tags: range(100).map((id) => `row:${id}`) })).to.equal(true)
    expect((await calls('zcard')) - before).to.equal(1)
    await until(() => b.heard.notices() === 100)
    expect([b.cache.channel.size(), b.heard.losses()]).to.eql([0, 0])
  })

  it('does not let a load get ahead of the invalidation before it', async () => {
    const [a, b] = await fleet.joinAll(2)
    await Promise.all([a.cache.get.delete(1), a.cache.get(1)])
    await a.flush()
    await until(() => b.heard.notices() === 1)
    await b.cache.get(1)
    expect(fleet.backend.loads).to.eql([1])
  })

  it('judges a remote hit with no script while it is caught up', async () => {
    const [a, b] = await fleet.joinAll(2, { localTtl: 0 })
    await Promise.all([a.cache.get(1), a.cache.get(2)]).then(a.flush)
    await a.cache.channel.invalidate({ tags: ['row:2'] })
    await until(() => b.heard.notices() === 1)
    // Only a check by the script looks marks up.
    const before = await calls('zscore')
    fleet.backend.version = 'new'
    expect([await b.cache.get(1), await calls('zscore')]).to.eql(['old', before])
    expect(await b.cache.get(2)).to.equal('new')
  })

  it('reads many invalidations at once where the heartbeats show a large fleet', async () => {
    const writer = await fleet.join({ remoteCache: null })
    const reader = await fleet.join({ remoteCache: null, coordinator: fleet.coordinator({ maxLag: 400 }) })
    const others = setInterval(() => void fleet.command('HINCRBY', '{glasscache}:state', 'beats', 1000), 10)
    fleet.later(() => clearInterval(others))
    const beats = await calls('xrevrange')
    await until(async () => (await calls('xrevrange')) > beats + 12)

    const before = await calls('xread')
    for (const id of range(200)) await writer.cache.get.delete(id)
    await until(() => reader.heard.notices() === 200)
    // Read singly, they would take two processes 400 reads.
    expect((await calls('xread')) - before).to.be.below(200)
  })
})
