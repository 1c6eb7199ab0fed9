// An invalidation is never lost in silence.
import { expect } from 'chai'
import { cacheFunction, cacheGroup, cacheProxy, createCache } from 'glasscache'
import { CountingService, settle } from '../support/backend.js'
import { useClock } from '../support/clock.js'
import { SteeredStore } from '../support/steered-store.js'
import { useWarnings } from '../support/warnings.js'

describe('a call that ends in undefined', () => {
  useWarnings()
  const { signal } = new AbortController()
  const spellings = [[7], [7, undefined], [7, signal], [7, undefined, signal], [7, undefined, undefined]]

  for (const member of ['delete', 'expire', 'set', 'refresh']) {
    it(`is reached by ${member}, however either is spelt`, async () => {
      for (const called of spellings) {
        for (const given of spellings) {
          let version = 'old'
          const group = cacheGroup()
          const find: any = cacheFunction(async (..._: unknown[]) => version, { group, subject: 'find' })
          const page = cacheFunction(() => find(...called), { group })
          await Promise.all([page(), find(8, undefined)])
          version = 'new'
          await (member === 'set' ? find.set(given, version) : find[member](...given))
          expect([await find(...called), await page(), await find(8, undefined)]).to.eql([
            'new',
            'new',
            'old',
          ])
        }
      }
    })
  }

  it('is reached in the store by a process that has never made it', async () => {
    const remoteCache = new SteeredStore()
    const open = () =>
      cacheFunction(async (id: number, _signal?: AbortSignal) => id, { subject: 'find', remoteCache })
    const reader = open()
    await reader(7, undefined)
    await reader.channel.flush()
    await open().delete(7)
    expect(remoteCache.entryKeys()).to.eql([])
  })
})

describe('a delete in a shape that no call has had', () => {
  const warnings = useWarnings()
  const open = (options: object = {}): any => cacheProxy(new CountingService(), { subject: 'S', ...options })
  const mistakes: Record<string, [called: unknown[], deleted: unknown[]]> = {
    'another type': [[7], ['7']],
    'too few arguments': [[7, 'en'], [7]],
    'fields in another order': [[{ a: 1, b: 2 }], [{ b: 2, a: 1 }]],
    'a field that is left out': [[{ where: { id: 1, shop: 2 } }], [{ where: { id: 1 } }]],
    'an argument that has no key': [[7], [7, () => {}]],
  }

  for (const [name, [called, deleted]] of Object.entries(mistakes)) {
    it(`warns once of ${name}, and the remedy removes the entry`, async () => {
      const cache = open()
      await cache.get(...called)
      await Promise.all([cache.get.delete(...deleted), cache.get.expire(...deleted)])
      expect(warnings).to.have.length(1)
      expect(warnings[0]).to.match(/^S\.get: `delete` .* Pass what the calls pass/)
      await cache.get.delete(...called)
      expect(cache.channel.size()).to.equal(0)
    })
  }

  it('warns outside the scope of the calls', async () => {
    let tenant: string | undefined = 'a'
    const cache = open({ scope: () => tenant })
    await cache.get(1)
    tenant = undefined
    await cache.get.delete(1)
    expect(warnings.join()).to.include('in the same scope')
  })

  it('does not warn of other values, lists of other lengths, or in a process that makes no calls', async () => {
    await open().get.delete('anything')
    const cache = open()
    await Promise.all([cache.get(1), cache.get({ ids: [1, 2] }), cache.get('a', undefined)])
    const long = Array.from({ length: 100 }, (_, i) => i)
    for (const args of [[2], [{ ids: [3] }], [{ ids: long }], ['b']]) await cache.get.delete(...args)
    expect(warnings).to.eql([])
  })
})

describe('a delete that cannot name its key', () => {
  useWarnings()

  it('throws, and invalidates the whole method', async () => {
    let scope = () => 'a'
    const find = cacheFunction(async (id: number) => id, { scope: () => scope() })
    await find(1)
    scope = () => expect.fail('no request')
    expect(() => find.delete(1)).to.throw('no request')
    expect(find.channel.size()).to.equal(0)
  })

  it('ends what was made from calls that had no key', async () => {
    const group = cacheGroup()
    const filter = () => true
    let version = 'old'
    const find = cacheFunction(async (_: unknown) => version, { group, subject: 'find' })
    const page = cacheFunction(() => find(filter), { group })
    await page()
    version = 'new'
    await find.delete(filter)
    expect(await page()).to.equal('new')
  })
})

describe('an invalidation that is made while its store is cut off', () => {
  const clock = useClock()
  const warnings = useWarnings()

  async function cutOff(count: number, withGroup: boolean) {
    const remoteCache = new SteeredStore()
    const group = withGroup ? cacheGroup({ name: 'shop' }) : undefined
    const open = () => createCache<string, number>({ subject: 'rows', remoteCache, group, ttl: '1h' })
    const ids = Array.from({ length: count }, (_, id) => id)
    const writer = open()
    await writer.setMany(
      ids.map((id) => [id, 'old']),
      { tags: (_, [id]) => [`row:${id}`] },
    )
    await writer.channel.close()
    remoteCache.fate = () => 'fail'
    return { remoteCache, group, open, ids }
  }

  for (const [count, withGroup] of [
    [1, false],
    [1, true],
    [150, true],
  ] as const) {
    it(`outlives ${count} dropped cache(s) ${withGroup ? 'of a group' : 'with no group'}`, async () => {
      const { remoteCache, open, ids } = await cutOff(count, withGroup)
      const dropped = await Promise.all(
        ids.map(async (id) => {
          const { channel } = open()
          expect(await channel.invalidate({ tags: [`row:${id}`] })).to.equal(false)
          return new WeakRef(channel)
        }),
      )
      await settle()
      globalThis.gc!()
      expect(dropped.filter((each) => each.deref()).length).to.be.at.most(100)
      remoteCache.heal()
      await clock.tick(3000)
      expect(await open().getMany(ids)).to.eql(ids.map(() => undefined))

      // The group trusts the tag again.
      await open().set(count - 1, 'new', { tags: [`row:${count - 1}`] })
      expect([await open().get(count - 1), warnings]).to.eql(['new', []])
    })
  }

  it('outlives a closed cache while its group is open', async () => {
    const { remoteCache, open } = await cutOff(1, true)
    const cache = open()
    await cache.delete(0)
    await Promise.all([cache.channel.close(), clock.tick(10_000)])
    remoteCache.heal()
    await clock.tick(3000)
    expect([remoteCache.entryKeys(), warnings]).to.eql([[], []])
  })

  for (const withGroup of [false, true]) {
    it(`warns once when ${withGroup ? 'the group' : 'a cache with no group'} gives it up, with a remedy that works`, async () => {
      const { remoteCache, group, open } = await cutOff(2, withGroup)
      const cache = open()
      await Promise.all([cache.delete(0), cache.delete(1)])
      await Promise.all([(group ?? cache.channel).close(), clock.tick(10_000)])
      expect(warnings).to.have.length(1)
      expect(warnings[0]).to.match(/^rows: .* Call `channel\.invalidate\(\)`/)
      expect(clock.timers()).to.equal(0)
      remoteCache.heal()
      await cache.channel.invalidate()
      const later = createCache({
        subject: 'rows',
        remoteCache,
        group: group && cacheGroup({ name: 'shop' }),
      })
      expect(await later.get(0 as any)).to.equal(undefined)
    })
  }

  it('warns if the process ends first', async () => {
    const { remoteCache, open } = await cutOff(1, false)
    await open().delete(0)
    process.emit('beforeExit', 0)
    expect(warnings.join()).to.include('rows: the process is ending')
    remoteCache.heal()
    await clock.tick(3000)
  })
})
