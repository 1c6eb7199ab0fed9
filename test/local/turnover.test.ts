import { expect } from 'chai'
import { settle } from '../support/backend.js'
import { heard, useProxies } from '../support/proxies.js'

const range = (count: number, from = 0) => Array.from({ length: count }, (_, i) => from + i)

describe('entries that take the place of others', () => {
  const { counting, manual, clock } = useProxies()
  const tags = (_: unknown, [id]: any[]) => (id < 1000 ? ['a', 'b'] : ['c'])

  const invalidations: Record<string, (channel: any) => unknown> = {
    'two tags': (channel) => channel.invalidate({ tags: ['a', 'b'] }),
    'a tag and then the whole cache': (channel) => {
      channel.once('removed', () => channel.invalidate())
      return channel.invalidate({ tags: ['a'] })
    },
  }
  for (const [what, invalidate] of Object.entries(invalidations)) {
    it(`stay when they are stored while ${what} are cleared away`, async () => {
      const { svc, channel } = counting({ methods: { get: { tags } } }, (id) => id)
      for (const id of range(100)) await svc.get(id)
      const removed = heard(channel, 'removed')
      const isOld = ({ value }: any) => value < 1000
      const done = () =>
        channel.on(
          'removed',
          (event: any) => isOld(event) && svc.get.set([event.value + 1000], event.value + 1000),
        )
      channel.once('removed', done)

      await invalidate(channel)
      await clock.tick(10)

      expect(removed.map(({ value }) => value)).to.have.members(range(100))
      const kept = range(100, 1000).flatMap((id) => svc.get.peek(id)?.value ?? [])
      expect(kept).to.have.length(channel.size()).and.length.above(90)
    })
  }

  it('stay when a converter stores them while an expired entry is cleared away', async () => {
    class Money {
      #cents = 1
      toJSON() {
        return this.#cents
      }
    }
    let onDecode = () => {}
    const converter = {
      name: 'Money',
      class: Money,
      encode: () => 1,
      decode: () => (onDecode(), new Money()),
    }
    const options = { ttl: 100, fallback: true, results: 'cloned', classes: [converter] } as const
    const { svc, channel, prime } = manual(options)
    await prime(new Money(), 1)
    channel.on('removed', () => {})
    onDecode = () => {
      onDecode = () => {}
      channel.clear()
      void svc.get.set([2], 'of another key')
    }

    clock.jump(100)
    await svc.get.expire(1)

    expect([svc.get.peek(1), svc.get.peek(2).value]).to.eql([undefined, 'of another key'])
  })

  it('inherit nothing of an entry that has gone', async () => {
    const ttl = (_: unknown, [id]: any[]) => (id < 1000 ? 100 : 5000)
    const { svc, channel } = counting({ localMax: 1, methods: { get: { tags, ttl } } }, (id) => id)
    await svc.get(1)
    await svc.get(1001)

    await channel.invalidate({ tags: ['a'] })
    await clock.tick(4999)
    expect([svc.get.peek(1), svc.get.peek(1001).value]).to.eql([undefined, 1001])
    await clock.tick(1)
    expect(svc.get.peek(1001)).to.equal(undefined)
  })

  it('are bounded, invalidated and kept as fallbacks in a large cache that has been empty', async () => {
    const bounds = { ttl: 1000, localMax: 1500, fallback: true, fallbackMax: 1500 }
    const { svc, channel, backend } = counting({ ...bounds, methods: { get: { tags } } }, (id) => id)
    for (const id of range(1500)) await svc.get(id)
    await channel.invalidate({ tags: ['a', 'c'] })
    await clock.tick(10)
    expect(channel.size()).to.equal(0)

    for (const id of range(1600)) await svc.get(id)
    expect(channel.size()).to.equal(1500)
    await channel.invalidate({ tags: ['b'] })
    await clock.tick(10)
    expect(channel.size()).to.equal(600)

    await clock.tick(1000)
    backend.answer = () => Promise.reject(new Error('down'))
    const [gone, kept] = await Promise.allSettled([svc.get(999), svc.get(1000)])
    expect([gone.status, kept]).to.eql(['rejected', { status: 'fulfilled', value: 1000 }])
  })

  it('leave the loads that still run to their callers, however many have ended', async () => {
    const { svc, channel, calls } = manual({ concurrency: 1000, ttl: 0 })
    for (const id of range(600)) void svc.get(id)
    for (const call of calls.splice(0, 550)) call.resolve('first')
    await settle()
    expect(channel.pending()).to.have.length(50)

    const answers = Promise.all(range(100, 500).map((id) => svc.get(id)))
    expect(calls.map(({ args }) => args[0])).to.eql([...range(50, 550), ...range(50, 500)])
    for (const call of calls) call.resolve(call.args[0])
    expect(await answers).to.eql(range(100, 500))
    expect(channel.pending()).to.eql([])
  })
})
