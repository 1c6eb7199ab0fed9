import { expect } from 'chai'
import { cacheBatch, createCache } from 'glasscache'
import { rejection } from '../support/backend.js'

const KEYS = Array.from({ length: 25_000 }, (_, i) => i)

describe('a batch of very many keys', function () {
  this.timeout(120_000)

  /** The most calls that ended in one turn of the event loop. */
  async function busiestTurn(channel: any, work: () => Promise<unknown>) {
    const ended = () =>
      Object.entries<number>(channel.stats().total).reduce(
        (sum, [name, count]) => sum + (name === 'local' || name === 'miss' ? count : 0),
        0,
      )
    let [most, last, isOver] = [0, ended(), false]
    const result = work().finally(() => (isOver = true))
    for (let isLast = false; !isLast; last = ended()) {
      isLast = isOver
      await new Promise(setImmediate)
      most = Math.max(most, ended() - last)
    }
    return { most, result: await result }
  }

  for (const [name, keyOf] of Object.entries({ numbers: (id) => id, objects: (id) => ({ id }) })) {
    it(`of ${name} takes several turns, and still one real call`, async () => {
      const loads: unknown[][] = []
      const idOf = (key) => key.id ?? key
      const cache = cacheBatch(
        async (keys: any[]) => (loads.push(keys.map(idOf)), new Map(keys.map((key) => [key, idOf(key)]))),
        { localMax: 30_000 },
      )
      const keys = KEYS.map(keyOf)
      const { most, result } = await busiestTurn(cache.channel, () => {
        const answer = cache.many(keys)
        // Its caller may reuse the list and the keys at once.
        for (const key of keys.splice(0)) if (typeof key === 'object') key.id = -1
        return answer
      })
      expect([result, loads]).to.eql([KEYS, [KEYS]])
      expect(most).to.be.below(KEYS.length / 2)
    })
  }

  it('takes several turns for hits too', async () => {
    const cache = createCache<number, number>({ localMax: 30_000 })
    await cache.setMany(KEYS.map((key) => [key, key] as const))
    const { most, result } = await busiestTurn(cache.channel, () => cache.getMany(KEYS))
    expect(result).to.eql(KEYS)
    expect(most).to.be.below(KEYS.length / 2)
  })

  it('stores nothing that was invalidated between its turns', async () => {
    const cache = cacheBatch(
      async (keys: number[]) => (
        setImmediate(() => cache.delete(24_999)),
        new Map(keys.map((key) => [key, 'old']))
      ),
      { localMax: 30_000 },
    )
    await cache.many(KEYS)
    expect([cache.peek(24_998)?.value, cache.peek(24_999)]).to.eql(['old', undefined])
  })

  it("holds up no other call's keys", async () => {
    const sizes: number[] = []
    const cache = cacheBatch(
      async (keys: number[]) => (sizes.push(keys.length), new Map(keys.map((key) => [key, key]))),
    )
    await Promise.all([cache.many(KEYS), cache(-1)])
    expect(sizes).to.eql([1, KEYS.length])
  })

  it('still batches when its cache closes meanwhile', async () => {
    let loads = 0
    const cache = cacheBatch(async (keys: number[]) => (loads++, new Map(keys.map((key) => [key, key]))))
    const [answers] = await Promise.all([cache.many(KEYS), cache.channel.close()])
    expect([answers, loads]).to.eql([KEYS, 5])
  })

  it('does not load again what it had answered before its cache closed', async () => {
    const loaded: number[] = []
    const cache = cacheBatch(
      async (keys: { id: number }[]) => new Map(keys.map((key) => (loaded.push(key.id), [key, key.id]))),
    )
    await cache({ id: 24_999 })
    const [answers] = await Promise.all([cache.many(KEYS.map((id) => ({ id }))), cache.channel.close()])
    expect(answers).to.eql(KEYS)
    expect(loaded.toSorted((a, b) => a - b)).to.eql(KEYS)
  })

  it('fails as a whole with its real call', async () => {
    const error = new Error('down')
    const cache = cacheBatch((_: number[]): Promise<Map<number, number>> => Promise.reject(error))
    expect(await rejection(cache.many(KEYS))).to.equal(error)
  })
})
