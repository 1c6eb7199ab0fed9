import { randomUUID } from 'node:crypto'
import { cacheBatch, cacheFunction, TimeoutError } from 'glasscache'
import { inspector } from 'glasscache/inspector'
import { redisCoordinator } from 'glasscache/redis'
import { sharedMemoryStore } from 'glasscache/shared-memory'
import { RedisClient } from './database'

jest.setTimeout(20_000)

it('loads every entry point', () => {
  for (const entry of [cacheFunction, inspector, redisCoordinator, sharedMemoryStore])
    expect(typeof entry).toBe('function')
})

describe("with Jest's fake timers", () => {
  let redis: RedisClient

  beforeEach(async () => {
    redis = new RedisClient()
    await redis.ping()
    jest.useFakeTimers()
  })

  afterEach(() => {
    jest.useRealTimers()
    redis.disconnect()
  })

  it('a batch settles', async () => {
    const loadMany = jest.fn(async (ids: number[]) => new Map(ids.map((id) => [id, id * 2])))
    const double = cacheBatch(loadMany)
    expect(await Promise.all([double(1), double(2)])).toEqual([2, 4])
    expect(loadMany.mock.calls).toEqual([[[1, 2]]])
  })

  it('a miss, a remote hit and an invalidation settle on Redis', async () => {
    const load = jest.fn(async () => new Date(0))
    const options = { subject: randomUUID(), remoteCache: redis }
    const [first, second] = [cacheFunction(load, options), cacheFunction(load, options)]
    expect(await first()).toEqual(new Date(0))
    await first.channel.flush()
    expect(await second()).toEqual(new Date(0))
    expect(load).toHaveBeenCalledTimes(1)
    expect(await first.delete()).toBe(true)
    await Promise.all([first.channel.close(), second.channel.close()])
  })

  it('entries expire and calls time out by the fake clock', async () => {
    const load = jest
      .fn()
      .mockResolvedValueOnce(1)
      .mockReturnValue(new Promise(() => {}))
    const read = cacheFunction(load, { ttl: '1m', timeout: '5s' })
    await read()
    jest.advanceTimersByTime(59_000)
    expect(await read()).toBe(1)
    jest.advanceTimersByTime(1000)
    const failure = read().catch((error) => error)
    await jest.advanceTimersByTimeAsync(5000)
    expect(await failure).toBeInstanceOf(TimeoutError)
  })

  // A reload needs promises to settle between the timers.
  it('runAllTimersAsync() ends once the rounds of bgUpdate have', async () => {
    const load = jest.fn(async () => 1)
    const read = cacheFunction(load, { bgUpdate: true })
    await read()
    await jest.runAllTimersAsync()
    expect(jest.getTimerCount()).toBe(0)
    // This use also keeps the cache from being collected, which would end its rounds early.
    expect(read.channel.stats().total.background).toBeGreaterThan(600)
  })

  it.each([{}, { fallback: true }, { ttl: '1d' as const }])(
    'runAllTimers() ends, with %j',
    async (options) => {
      const load = jest.fn(async () => 1)
      const read = cacheFunction(load, options)
      await read()
      jest.runAllTimers()
      expect(jest.getTimerCount()).toBe(0)
      expect(await read()).toBe(1)
    },
  )
})

describe("with the objects of Node's own realm, which Jest's sandbox is not", () => {
  it('results and arguments are plain data all the same', async () => {
    const redis = new RedisClient()
    const warn = jest.spyOn(process, 'emitWarning')
    try {
      await redis.ping()
      const load = jest.fn(async (_query: object) => new Response('{"rows":[{"id":1}]}').json())
      const query = () => structuredClone({ ids: [1], since: new Date(0), roles: new Set(['admin']) })
      const options = {
        subject: randomUUID(),
        remoteCache: redis,
        remoteTimeout: 10_000,
        results: 'cloned' as const,
      }
      const [first, second] = [cacheFunction(load, options), cacheFunction(load, options)]
      expect(await first(query())).not.toBe(await first(query()))
      await first.channel.flush()
      expect(await second(query())).toEqual({ rows: [{ id: 1 }] })
      expect(warn.mock.calls).toEqual([])
      expect(load).toHaveBeenCalledTimes(1)
    } finally {
      warn.mockRestore()
      redis.disconnect()
    }
  })
})
