// Every call ends, and wrapping does no harm.
import { expect } from 'chai'
import { cacheBatch, cacheFunction, cacheGroup, cacheProxy } from 'glasscache'
import { deferred, rejection } from '../support/backend.js'
import { useClock } from '../support/clock.js'
import { SteeredStore } from '../support/steered-store.js'
import { useWarnings } from '../support/warnings.js'

describe('whatever is thrown', () => {
  useWarnings()
  const revoked = Proxy.revocable({}, {})
  revoked.revoke()
  const throwing = { get: () => expect.fail('read') }
  const hostile = {
    'a revoked Proxy': revoked.proxy,
    'an error whose getters throw': Object.defineProperties(new Error(), {
      name: throwing,
      message: throwing,
    }),
  }
  for (const [name, error] of Object.entries(hostile)) {
    const thrower = () => {
      throw error
    }
    for (const callback of ['key', 'scope', 'tags', 'ttl', 'storeIf', 'sizeOf', 'fallbackIf']) {
      it(`the call ends if ${callback} throws ${name}`, async () => {
        const options = {
          [callback]: thrower,
          localMaxBytes: 1000,
          fallback: true,
          concurrency: 1,
          observers: [thrower],
        }
        const cached = cacheFunction(async (id: number) => (id > 0 ? id : thrower()), options)
        expect(await cached(0).catch((thrown) => thrown === error)).to.equal(true)
        expect(await Promise.all([cached(1), cached(1)])).to.eql([1, 1])
        expect(cached.channel.pending()).to.eql([])
      })
    }
  }

  it('a batch fails its calls if a value cannot be read', async () => {
    const values = new Map<number, unknown>([
      [1, revoked.proxy],
      [2, 'two'],
    ])
    const batch = cacheBatch(() => values)
    const results = await Promise.allSettled([batch(1), batch(2)])
    expect(results.map(({ status }) => status)).to.eql(['rejected', 'rejected'])
    expect(batch.channel.pending()).to.eql([])
  })
})

describe('a batch inside a transaction', () => {
  function open(options: object = {}) {
    const group = cacheGroup()
    const batches: number[][] = []
    const loadMany = (ids: number[]) => {
      batches.push(ids)
      return new Map(
        ids.filter((id) => id >= 0).map((id) => [id, id === 13 ? Promise.reject(new Error('13')) : id]),
      )
    }
    return { group, batches, row: cacheBatch(loadMany, { group, ...options }) }
  }

  it('makes one real call for the keys of a tick, of that transaction alone', async () => {
    const { group, batches, row } = open()
    const ids = Array.from({ length: 500 }, (_, i) => 100 + i)
    const answers = await Promise.all([
      group.transaction(() => Promise.all(ids.map(row))),
      group.transaction(() => Promise.all([1, 2, 1, -1].map(row))),
      row(3),
    ])
    expect(answers).to.eql([ids, [1, 2, 1, undefined], 3])
    expect(batches).to.have.deep.members([ids, [1, 2, -1], [3]])
    expect(row.channel.size()).to.equal(1)
  })

  it('keeps to maxBatchSize and to scopes, and fails a key alone', async () => {
    let tenant = 'a'
    const { group, batches, row } = open({ maxBatchSize: 2, scope: () => tenant })
    await group.transaction(async () => {
      const calls = [row(12), rejection(row(13)), row(14)]
      tenant = 'b'
      expect((await Promise.all([...calls, row(15)])).map(String)).to.eql(['12', 'Error: 13', '14', '15'])
    })
    expect(batches).to.eql([[12, 13], [14], [15]])
  })
})

describe('backoff in a group', () => {
  useClock()

  it('holds through invalidations of other things, and ends with one of what the load read', async () => {
    const group = cacheGroup()
    const other = cacheFunction(async (id: number) => id, { group, subject: 'other' })
    let calls = 0
    const service = { get: async () => (calls++, await other(0), Promise.reject(new Error('down'))) }
    const failing = cacheProxy(service, { group, backoff: '10s' })
    for (let id = 1; id <= 100; id++) {
      await rejection(failing.get())
      await Promise.all([other.set([id], id), group.invalidate({ tags: ['unrelated'] })])
    }
    expect(calls).to.equal(1)
    await other.delete(0)
    await rejection(failing.get())
    expect(calls).to.equal(2)
  })
})

describe('an entry with more tags than its header can hold', () => {
  const warnings = useWarnings()

  it('is not written, and is reported with a remedy that works', async () => {
    const remoteCache = new SteeredStore()
    const many = Array.from({ length: 15_000 }, (_, i) => `product:${String(i).padStart(36, '0')}`)
    const open = (tags: string[]) =>
      cacheFunction(async () => 1, { subject: 'list', remoteCache, tags: () => tags })
    const list = open(many)
    const reported = deferred()
    list.channel.on('error', reported.resolve)
    await list()
    await list.channel.flush()
    expect(remoteCache.data.size).to.equal(0)
    expect((await reported.promise).message).to.include('15000 tags')
    expect(warnings).to.have.length(1)
    expect(warnings[0]).to.match(/^list\.call: .* fewer tags/)

    const mended = open(['products'])
    await mended()
    await mended.channel.flush()
    expect([remoteCache.entryKeys().length, warnings.length]).to.eql([1, 1])
  })
})
