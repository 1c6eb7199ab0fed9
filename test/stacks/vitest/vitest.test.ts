import { execFileSync } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { inspect } from 'node:util'
import { cacheBatch, cacheFunction, cacheProxy, TimeoutError } from 'glasscache'
import { Redis } from 'ioredis'
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it, vi } from 'vitest'
import { redisUrl } from '../support/servers.js'

vi.setConfig({ testTimeout: 20_000 })

const redis = new Redis(redisUrl())
beforeAll(() => redis.ping())
afterAll(() => redis.disconnect())

it('gives the same answer uncached, from memory and in a second process', async () => {
  const subject = randomUUID()
  const load = async () => ({ born: new Date(0), visits: 7n, roles: new Set(['admin']) })
  const read = cacheFunction(load, { subject, remoteCache: redis, remoteTimeout: '10s' })
  expect([await read(), await read()]).toStrictEqual([await load(), await load()])
  expect(read.channel.stats().total).toMatchObject({ miss: 1, local: 1 })
  await read.channel.flush()

  const program = `
    const redis = new (require('ioredis').Redis)('${redisUrl()}')
    const options = { subject: '${subject}', remoteCache: redis, remoteTimeout: '10s' }
    require('glasscache').cacheFunction(() => 'a miss', options)().then(console.log).finally(() => redis.quit())`
  const printed = execFileSync(process.execPath, ['-e', program], { encoding: 'utf8' })
  expect(printed.trim()).toBe(inspect(await load()))
})

it('takes a spy on the proxy, and passes all through when it is not enabled', async () => {
  const target = { find: vi.fn(async (id: number) => id) }
  const users = cacheProxy(target, { subject: 'users', include: ['find'], enabled: false })
  await users.find(1)
  await users.find(1)
  expect(target.find).toHaveBeenCalledTimes(2)
  const spy = vi.spyOn(users, 'find').mockResolvedValue(9)
  expect(await users.find(1)).toBe(9)
  spy.mockRestore()
  expect(await users.find(1)).toBe(1)
})

describe("with Vitest's fake timers", () => {
  beforeEach(() => void vi.useFakeTimers())
  afterEach(() => void vi.useRealTimers())

  it('a batch settles', async () => {
    const loadMany = vi.fn(async (ids: number[]) => new Map(ids.map((id) => [id, id * 2])))
    const double = cacheBatch(loadMany)
    expect(await Promise.all([double(1), double(2)])).toEqual([2, 4])
    expect(loadMany.mock.calls).toEqual([[[1, 2]]])
  })

  it('a miss, a remote hit and an invalidation settle on Redis', async () => {
    const load = vi.fn(async () => new Date(0))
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
    const load = vi
      .fn()
      .mockResolvedValueOnce(1)
      .mockReturnValue(new Promise(() => {}))
    const read = cacheFunction(load, { ttl: '1m', timeout: '5s' })
    await read()
    vi.advanceTimersByTime(59_000)
    expect(await read()).toBe(1)
    vi.advanceTimersByTime(1000)
    const failure = read().catch((error) => error)
    await vi.advanceTimersByTimeAsync(5000)
    expect(await failure).toBeInstanceOf(TimeoutError)
  })

  // A reload needs promises to settle between the timers.
  it('runAllTimersAsync() ends once the rounds of bgUpdate have', async () => {
    const load = vi.fn(async () => 1)
    const read = cacheFunction(load, { bgUpdate: true })
    await read()
    await vi.runAllTimersAsync()
    expect(vi.getTimerCount()).toBe(0)
    // This use also keeps the cache from being collected, which would end its rounds early.
    expect(read.channel.stats().total.background).toBeGreaterThan(600)
  })

  it.each([{}, { fallback: true }, { ttl: '1d' as const }])(
    'runAllTimers() ends, with %j',
    async (options) => {
      const read = cacheFunction(async () => 1, options)
      await read()
      vi.runAllTimers()
      expect(vi.getTimerCount()).toBe(0)
      expect(await read()).toBe(1)
    },
  )
})
