import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { inspect, promisify } from 'node:util'
import { EventEmitter2, OnEvent } from '@nestjs/event-emitter'
import { Test, type TestingModule } from '@nestjs/testing'
import { cached, cacheOf, invalidates, type Cached } from 'glasscache'
import { AppModule } from './app.module'
import { Database, RedisClient } from './database'
import { ReportsService } from './reports.service'
import { UsersService } from './users.service'

jest.setTimeout(60_000)

/** Nest's decorator above and below ours. */
class Listener {
  runs = 0

  @cached({ tags: () => ['count'] })
  async count() {
    return this.runs
  }

  @OnEvent('above')
  @invalidates(() => ['count'])
  async above() {
    this.runs++
  }

  @invalidates(() => ['count'])
  @OnEvent('below')
  async below() {
    this.runs++
  }
}

let app: TestingModule
let reports: Cached<ReportsService>
let users: UsersService
let warn: jest.SpyInstance

async function start() {
  app = await Test.createTestingModule({ imports: [AppModule], providers: [Listener] }).compile()
  await app.get(RedisClient).flushall()
  await app.init()
  reports = app.get(ReportsService)
  users = app.get(UsersService)
}

const timesRun = (what: string) => reports.ran.filter((name) => name === what).length

beforeEach(() => {
  warn = jest.spyOn(process, 'emitWarning')
})

afterEach(async () => {
  await app.close()
  jest.useRealTimers()
  const warnings = [...warn.mock.calls]
  warn.mockRestore()
  expect(warnings).toEqual([])
})

describe('a second process', () => {
  it('runs its own lifecycle hooks, and gets the entries of the first with their types', async () => {
    await start()
    const right = inspect(await new Database().user(1))
    expect([inspect(await reports.author(1)), inspect(await users.find(1))]).toEqual([right, right])
    await Promise.all([reports.channel.flush(), cacheOf(users).channel.flush()])

    const { stdout } = await promisify(execFile)(process.execPath, [
      join(__dirname, '../dist/second-process.js'),
    ])
    expect(JSON.parse(stdout)).toEqual({
      answers: [right, right],
      reads: 0,
      ran: [
        'onModuleInit',
        'onApplicationBootstrap',
        'onModuleDestroy',
        'beforeApplicationShutdown',
        'onApplicationShutdown',
      ],
    })
  })
})

describe('a provider behind cacheProxy', () => {
  it('answers from memory, and from Redis with the classes of the test', async () => {
    await start()
    const right = await new Database().user(1)
    expect(reports).toBeInstanceOf(ReportsService)
    expect([await reports.author(1), await reports.author(1)]).toStrictEqual([right, right])
    await reports.channel.flush()
    reports.channel.clear()
    const revived = await reports.author(1)
    expect(revived).toStrictEqual(right)
    expect(revived.born).toBeInstanceOf(Date)
    expect(reports.channel.stats().total).toMatchObject({ miss: 1, local: 1, remote: 1 })
  })

  it.each(['sync interval', 'async interval'])('runs a %s every time', async (job) => {
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'setTimeout', 'clearTimeout'] })
    await start()
    for (const times of [1, 2, 3]) {
      await jest.advanceTimersByTimeAsync(10_000)
      expect(timesRun(job)).toBe(times)
    }
  })

  it.each(['sync event', 'async event', 'promise event'])('handles a %s every time', async (handler) => {
    await start()
    for (const times of [1, 2, 3]) {
      await app.get(EventEmitter2).emitAsync('order', { id: 1 })
      expect(timesRun(handler)).toBe(times)
    }
  })

  it('takes a spy', async () => {
    await start()
    const spy = jest.spyOn(reports, 'author').mockRejectedValue(new Error('spied'))
    await expect(reports.author(1)).rejects.toThrow('spied')
    spy.mockRestore()
    expect(await reports.author(1)).toMatchObject({ name: 'Ada' })
  })
})

describe('a provider with the decorators', () => {
  beforeEach(start)

  it('is injected, and caches calls on `this` too', async () => {
    expect([await users.greet(1), await users.greet(1), (await users.find(1)).name]).toEqual([
      'Hello, Ada',
      'Hello, Ada',
      'Ada',
    ])
    expect(app.get(Database).reads).toBe(1)
  })

  it('is invalidated by its write, and through cacheOf', async () => {
    await users.find(1)
    await users.rename(1, 'Lovelace')
    expect(await users.greet(1)).toBe('Hello, Lovelace')
    await app.get(Database).rename(1, 'Byron')
    expect(await users.greet(1)).toBe('Hello, Lovelace')
    await cacheOf(users).find.delete(1)
    expect(await users.greet(1)).toBe('Hello, Byron')
  })

  it.each(['above', 'below'])("keeps Nest's decorator %s ours", async (event) => {
    const listener = app.get(Listener)
    for (const runs of [0, 1, 2]) {
      expect(await listener.count()).toBe(runs)
      await app.get(EventEmitter2).emitAsync(event)
    }
  })
})
