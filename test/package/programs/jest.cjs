// Run by Jest, with no configuration, in a project that has installed the tarball.
/* eslint-disable @typescript-eslint/no-require-imports */
/* global expect, jest */
const { get } = require('node:http')
const { text } = require('node:stream/consumers')
const { cacheFunction, TimeoutError } = require('glasscache')
const { inspector } = require('glasscache/inspector')
const { redisCoordinator } = require('glasscache/redis')
const { sharedMemoryStore } = require('glasscache/shared-memory')

test('a result comes from memory, and through lmdb with its types', async () => {
  const row = () => ({ at: new Date(5), roles: new Map([['a', [1n]]]) })
  const load = jest.fn(async () => row())
  const remoteCache = sharedMemoryStore({ path: 'jest-store', max: 10 })
  const [first, second] = [1, 2].map(() =>
    cacheFunction(load, { subject: 'rows', remoteCache, remoteTimeout: '10s' }),
  )
  expect(await first(1)).toBe(await first(1))
  await first.channel.flush()
  expect(await second(1)).toStrictEqual(row())
  expect(load).toHaveBeenCalledTimes(1)
  await Promise.all([first.channel.close(), second.channel.close()])
  await remoteCache.disconnect()
})

test('a coordinator connects to a URL', async () => {
  const coordinator = redisCoordinator(process.env.REDIS_URL)
  const cached = cacheFunction(async () => 1, { subject: 'fleet', coordinator, remoteTimeout: '30s' })
  const errors = []
  cached.channel.on('error', (error) => errors.push(error))
  expect(await cached.channel.invalidate()).toBe(true)
  expect(errors).toEqual([])
  await cached.channel.close()
  await coordinator.close()
}, 60_000)

test('the inspector serves its page', async () => {
  const server = await inspector([cacheFunction(() => 1, { subject: 'seen' }).channel]).listen()
  const ask = (path) =>
    new Promise((resolve) => get({ host: '127.0.0.1', port: server.address().port, path }, resolve)).then(
      text,
    )
  expect(await ask('/')).toContain('<title>glasscache inspector')
  expect(JSON.parse(await ask('/?frame=')).caches[0].subject).toBe('seen')
  server.close()
})

test('a hung call is a TimeoutError', async () => {
  const hung = cacheFunction(() => new Promise(() => {}), { subject: 'hung', timeout: 1 })
  await expect(hung()).rejects.toThrow(TimeoutError)
})

test("Node's own errors, which come from another realm, are reported by their message", () => {
  expect(() => sharedMemoryStore({ path: `${__filename}/store`, max: 1 })).toThrow(/store: ENOTDIR/)
})

test('a provider joins the group of its Nest application', async () => {
  const { NestFactory } = require('@nestjs/core')
  const { cached, cacheOf } = require('glasscache')
  const { GlasscacheGroup, GlasscacheModule } = require('glasscache/nest')
  class Counter {
    loads = 0
    async next() {
      return ++this.loads
    }
  }
  const method = Object.getOwnPropertyDescriptor(Counter.prototype, 'next')
  Object.defineProperty(Counter.prototype, 'next', cached()(Counter.prototype, 'next', method))

  const root = { module: class App {}, imports: [GlasscacheModule.forRoot()], providers: [Counter] }
  const app = await NestFactory.createApplicationContext(root, { logger: false, abortOnError: false })
  const [counter, group] = [app.get(Counter), app.get(GlasscacheGroup)]
  expect([await counter.next(), await counter.next()]).toEqual([1, 1])
  expect(group.channels()).toContain(cacheOf(counter).channel)
  await app.close()
  expect(await counter.next()).toBe(2)
})
