import { expect } from 'chai'
import { cacheFunction } from 'glasscache'
import { rejection, settle, watch } from '../support/backend.js'
import { counted, useProxies } from '../support/proxies.js'
import { SteeredStore } from '../support/steered-store.js'

/** It has methods, so beside a `key` function the cache does not copy it. */
class Query {
  constructor(public id: number) {}
  describe() {
    return `row ${this.id}`
  }
}

describe('arguments that change after the call', () => {
  const { counting, manual, warnings, clock } = useProxies()
  const methods = { get: { key: (query: Query) => query.id } }
  const rowOf = (query: Query) => `row ${query.id}`

  const leavers: Record<string, { options?: object; extra(): unknown[] }> = {
    'a caller who waits to the end': { extra: () => [] },
    softTimeout: { options: { softTimeout: 1000 }, extra: () => [] },
    'a signal': { extra: () => [new AbortController().signal] },
  }
  for (const [name, { options, extra }] of Object.entries(leavers)) {
    it(`leave another caller its own row, with ${name}`, async () => {
      const { svc } = counting({ ...options, methods, remoteCache: new SteeredStore() }, rowOf)
      const first = new Query(1)
      const answers = [svc.get(first, ...extra()), svc.get(new Query(1), ...extra())]
      first.id = 2
      expect((await Promise.all(answers))[1]).to.equal('row 1')
      expect([svc.get.peek(new Query(1)).value, svc.get.peek(new Query(2))]).to.eql(['row 1', undefined])
      expect(warnings.join()).to.include('its key changed')
    })

    it(`leave a caller who starts over the plain data that it passed, with ${name}`, async () => {
      const { svc } = counting({ ...options, methods, remoteCache: new SteeredStore() }, rowOf)
      const queries = [new Query(1), { id: 1 }]
      const answers = queries.map((query) => svc.get(query, ...extra()))
      queries.forEach((query, index) => (query.id = 2 + index))
      expect(await answers[1]).to.equal('row 1')
    })
  }

  it("do not pass another key's failure to other callers", async () => {
    const answer = (query: Query) => (query.id === 2 ? Promise.reject(new Error('no row 2')) : rowOf(query))
    for (const remoteCache of [new SteeredStore(), null]) {
      const later = (query: Query) => settle().then(() => answer(query))
      const { svc } = counting({ methods, remoteCache }, later)
      const first = new Query(1)
      const answers = [rejection(svc.get(first)).then(({ message }) => message), svc.get(new Query(1))]
      first.id = 2
      expect(await Promise.all(answers)).to.eql(['no row 2', 'row 1'])
    }
  })

  it('are not cached if the real call may have seen the change', async () => {
    const { svc } = counting({ methods }, (query) => settle().then(() => rowOf(query)))
    const first = new Query(1)
    const answers = [svc.get(first), svc.get(new Query(1))]
    first.id = 2
    expect(await Promise.all(answers)).to.eql(['row 2', 'row 1'])
    expect(await svc.get(new Query(1))).to.equal('row 1')
  })

  it('are cached if the method itself changed them as it began', async () => {
    const { svc, backend } = counting({ methods }, (query) => `row ${query.id++}`)
    const answers = await Promise.all([1, 2, 3].map(() => svc.get(new Query(1))))
    expect([answers, await svc.get(new Query(1)), backend.loads]).to.eql([Array(3).fill('row 1'), 'row 1', 1])
  })

  it('do not line callers up if every load sees a change', async () => {
    const { svc, calls } = manual({ methods })
    for (let i = 0; i < 6; i++) watch(svc.get(new Query(1)))
    for (const round of [0, 1]) {
      calls[round].args[0].id++
      calls[round].resolve('v')
      await settle()
    }
    expect(calls).to.have.length(6)
  })

  it('cost one result if they are plain data, which is copied from then on', async () => {
    const { svc, backend } = counting({}, (query) => settle().then(() => rowOf(query)))
    for (const [id, ownRow] of [
      [1, 'row 0'],
      [2, 'row 2'],
    ] as const) {
      const first = { id: id as number }
      const answers = [svc.get(first), svc.get({ id })]
      first.id = 0
      expect([...(await Promise.all(answers)), await svc.get({ id })]).to.eql([
        ownRow,
        `row ${id}`,
        `row ${id}`,
      ])
    }
    expect([backend.loads, warnings]).to.eql([3, []])
  })

  it('give a caller who starts over after a tag its own connection', async () => {
    const { svc, channel, calls } = manual({
      methods: { get: { key: (id: number) => id, tags: () => ['t'] } },
    })
    const connections = [new Query(1), new Query(2)]
    watch(svc.get(1, connections[0], new AbortController().signal))
    await channel.invalidate({ tags: ['t'] })
    watch(svc.get(1, connections[1], new AbortController().signal))
    calls[0].resolve('old')
    await clock.tick(0)
    expect(calls[1].args[1]).to.equal(connections[1])
  })
})

describe("an inner cache's dropped load", () => {
  const { counting, clock } = useProxies()

  it('is a failure like any other to the outer load', async () => {
    let tenant = 'a'
    const options = { subject: 'inner', scope: () => tenant, remoteCache: new SteeredStore(), ttl: 1000 }
    const inner = cacheFunction(() => 'inner', options)
    const { svc, backend, channel } = counting({ ttl: 100, fallback: true }, () => 'good')
    await svc.get()
    await clock.tick(100)

    backend.answer = () => {
      const answer = inner()
      tenant += '+'
      return answer
    }
    expect(await Promise.all([svc.get(), svc.get(), svc.get()])).to.eql(['good', 'good', 'good'])
    expect(counted(channel)).to.include({ update: 2, fallback: 1, wait: 2 })
    expect(counted(inner.channel)).to.eql({ miss: 1, failed: 1 })
    await inner.channel.close()
  })
})
