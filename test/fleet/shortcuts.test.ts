// Each saving in the protocol, against a log that arrives late.
import { expect } from 'chai'
import { cacheFunction, cacheGroup } from 'glasscache'
import { Redis } from 'ioredis'
import { watch } from '../support/backend.js'
import { useNodes } from './nodes.js'
import { Heard, range, until } from './parts.js'

describe('the shortcuts of a coordinator', () => {
  const fleet = useNodes()

  /** A process whose one client is its tier and its coordinator's Redis, and whose every hit is remote. */
  async function join({ strict = false, ...options }: any = {}) {
    const relay = await fleet.relay()
    const remoteCache = new Redis(relay.url)
    fleet.later(() => remoteCache.disconnect())
    const own = { prefix: fleet.subject, strict, ...(strict && { maxLag: '1h' }) }
    const coordinator = fleet.coordinator(own, remoteCache)
    const group = cacheGroup({
      name: 'shop',
      remoteCache,
      coordinator,
      remoteTimeout: '1m',
      localTtl: 0,
      ...options,
    })
    fleet.later(group.close)
    const open = (subject = fleet.subject, more: object = {}) =>
      cacheFunction((id: number) => fleet.backend.load(id), {
        group,
        subject,
        tags: (_, [id]) => [`row:${id}`],
        ...more,
      })
    const get = open()
    await get(Math.random()).then(group.flush)
    await until(() => {
      try {
        return relay.delayLog()() ?? true
      } catch {
        return false
      }
    })
    return { relay, group, get, open }
  }

  async function commandsOf(work: () => Promise<unknown>) {
    await fleet.command('CONFIG', 'RESETSTAT')
    await work()
    const stats = String(await fleet.command('INFO', 'commandstats'))
    return (name: string) => Number(new RegExp(`cmdstat_${name}:calls=(\\d+)`).exec(stats)?.[1] ?? 0)
  }

  async function stored(process: Awaited<ReturnType<typeof join>>, id = 1) {
    await process.get(id).then(process.group.flush)
    fleet.backend.version = 'new'
  }

  describe("the position that is read with the entry, on the tier's connection", () => {
    it('shows an invalidation that the log has not brought', async () => {
      const [a, b] = [await join({ uniform: true }), await join({ uniform: true })]
      await stored(a)
      const resume = a.relay.delayLog()
      expect(await a.get(1)).to.equal('old')
      expect(await b.group.invalidate({ tags: ['row:1'] })).to.equal(true)
      expect(await a.get(1)).to.equal('new')
      resume()
    })

    it("needs no answer on the coordinator's own connections", async () => {
      const a = await join()
      await stored(a)
      // The tier's was the first.
      for (const index of [1, 2]) a.relay.silence(index)
      expect(await a.get(1)).to.equal('old')
    })
  })

  describe('a strict member', () => {
    it('asks for no position in a uniform group', async () => {
      const a = await join({ uniform: true, strict: true })
      await stored(a)
      const count = await commandsOf(async () => {
        for (let i = 0; i < 20; i++) expect(await a.get(1)).to.equal('old')
      })
      expect([count('mget') + count('get'), count('hmget') < 5]).to.eql([20, true])
    })

    it('counts its own invalidation before the log has brought that back', async () => {
      const a = await join({ uniform: true, strict: true })
      await stored(a)
      const resume = a.relay.delayLog()
      const position = () => fleet.command('HGET', `{${fleet.subject}}:state`, 'position')
      const [before, heard] = [await position(), new Heard()]
      void a.open('writer', { observers: [heard.observe] }).channel.invalidate({ tags: ['row:1'] })
      await until(() => heard.count({ tier: 'coordinator', operation: 'invalidate' }))
      expect([await position(), await a.get(1)]).to.eql([String(+before + 1), 'new'])
      resume()
      await a.group.close({ timeout: 0 })
    })

    it('is waited for by a strict writer, and then refuses the entry', async () => {
      const [a, b] = [
        await join({ uniform: true, strict: true }),
        await join({ uniform: true, strict: true }),
      ]
      // Or the writer would wait out a roster that is new.
      const state = `{${fleet.subject}}:state`
      await fleet.command('HSET', state, 'settled', await fleet.command('HGET', state, 'roster'))
      await stored(a)
      const resume = a.relay.delayLog()
      const invalidation = watch(b.group.invalidate({ tags: ['row:1'] }))
      expect([await b.get(2), invalidation.state]).to.eql(['new', 'pending'])
      resume()
      await until(() => invalidation.value)
      expect(await a.get(1)).to.equal('new')
    })

    it('asks once for a whole burst whether a frozen member has been waited out', async () => {
      const strict = { prefix: fleet.subject, strict: true, maxLag: 400 }
      const relay = await fleet.relay()
      const writer = await fleet.join({ coordinator: fleet.coordinator(strict) })
      await fleet.join({ coordinator: fleet.coordinator(strict, relay.url) })
      const resume = relay.stall()
      const count = await commandsOf(() => Promise.all(range(100).map((id) => writer.cache.get.delete(id))))
      resume()
      expect(count('evalsha')).to.be.below(40)
    })

    it('still asks where a writer may not be strict', async () => {
      const [a, b] = [await join({ strict: true }), await join()]
      await stored(a)
      const resume = a.relay.delayLog()
      expect(await b.group.invalidate({ tags: ['row:1'] })).to.equal(true)
      expect(await a.get(1)).to.equal('new')
      resume()
    })
  })

  describe('an invalidation of a group of many subjects', () => {
    const logLength = () => fleet.command('XLEN', `{${fleet.subject}}:log`)

    it('is one entry of the log for each tag, and deletes nothing, if the group is uniform', async () => {
      const a = await join({ uniform: true })
      const caches = range(20).map((id) => a.open(`s${id}`))
      const count = await commandsOf(() => a.group.invalidate({ tags: ['row:1', 'row:2'] }))
      expect([await logLength(), count('del'), caches.length]).to.eql([2, 0, 20])
    })

    it('is folded otherwise, and a late peer drops what it covers and nothing else', async () => {
      const [a, b] = [await join(), await join({ localTtl: Infinity })]
      const caches = range(25).map((id) => a.open(`${fleet.subject}-${id}`))
      const heard = new Heard()
      const inGroup = b.open(`${fleet.subject}-24`, { observers: [heard.observe] })
      const outside = cacheFunction((id: number) => fleet.backend.load(id), {
        subject: `${fleet.subject}-23`,
        coordinator: fleet.coordinator({ prefix: fleet.subject }),
        tags: (_, [id]) => [`row:${id}`],
      })
      for (const get of [inGroup, outside]) await Promise.all([get(99), get(100)])
      const resume = b.relay.delayLog()
      expect(await a.group.invalidate({ tags: range(100).map((id) => `row:${id}`) })).to.equal(true)
      expect(await logLength()).to.be.below(128 + 2 * caches.length)
      resume()
      await until(() => heard.notices() === 100 && !outside.peek(99))
      expect([inGroup.peek(99), !!inGroup.peek(100), !!outside.peek(100)]).to.eql([undefined, true, true])
    })

    it('gives a folded set no later position than the invalidations that followed it', async () => {
      const a = await join({ uniform: true })
      const sibling = a.open()
      const burst = range(2500).map((id) => a.get.delete(-1 - id))
      await Promise.all([...burst, a.get.set([1], 'set'), sibling.channel.invalidate()])
      await a.group.flush()
      expect(await (await join()).get(1)).to.equal('old')
    })
  })

  it('takes the claims of one turn, whatever their caches, in one request', async () => {
    const a = await join()
    const caches = range(5).map((id) => a.open(`${fleet.subject}-${id}`))
    const count = await commandsOf(() => Promise.all(caches.flatMap((get) => range(20).map((id) => get(id)))))
    expect(count('evalsha')).to.be.below(8)
  })

  it('tells each of many caches of one subject what concerns it', async () => {
    const [a, b] = [await join(), await join({ localTtl: Infinity })]
    const caches = range(20).map(() => b.open())
    await Promise.all(caches.map((get, id) => get(id)))
    const late = await fleet.backend.hold(() => caches[0](50))
    await Promise.all([a.get.delete(18), a.get.delete(50), a.group.invalidate({ tags: ['row:19'] })])
    await until(() => !caches[19].peek(19))
    late.finish()
    await late.result
    expect([range(20).filter((id) => !caches[id].peek(id)), caches[0].peek(50)]).to.eql([[18, 19], undefined])
  })
})
