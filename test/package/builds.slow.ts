import { createRequire } from 'node:module'
import { MeterProvider } from '@opentelemetry/sdk-metrics'
import { expect } from 'chai'
import sinon from 'sinon'
import { ask } from '../inspector/support.js'
import { rejection } from '../support/backend.js'
import { eventually, needsBinary, startRedis, type RedisServer } from '../support/servers.js'
import { Reader } from '../telemetry/sdk.js'
import { ENTRIES, projectWithPeers, run, scratch } from './tarball.js'

/** Where a user's process finds the entry points. In this one, their names lead to the source. */
function resolved(type: string, resolve: string): string[] {
  const script = `console.log(JSON.stringify(${JSON.stringify(ENTRIES)}.map((name) => ${resolve}(name))))`
  return JSON.parse(run(projectWithPeers(), process.execPath, [`--input-type=${type}`, '-e', script]))
}

describe('the two builds in one process', function () {
  this.timeout(600_000)
  let builds: Record<string, any>
  before(async () => {
    const imported = await Promise.all(resolved('module', 'import.meta.resolve').map((url) => import(url)))
    const required = resolved('commonjs', 'require.resolve').map(createRequire(import.meta.url))
    builds = { import: Object.assign({}, ...imported), require: Object.assign({}, ...required) }
  })

  const cleanups: (() => unknown)[] = []
  afterEach(async () => {
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup()
  })

  /** A cached function whose every real call gives a new result. */
  let loads = 0
  function counter(build: any, options: object, load: () => unknown = async () => ++loads) {
    const cached = build.cacheFunction(load, { subject: 'counter', remoteTimeout: '30s', ...options })
    cleanups.push(() => cached.channel.close())
    return cached
  }

  it('are two, and come from the tarball', () => {
    for (const [way, file] of Object.entries({ import: 'index.js', require: 'index.cjs' })) {
      expect(() => builds[way].cacheFunction())
        .to.throw(TypeError)
        .with.property('stack')
        .that.includes(`node_modules/glasscache/dist/${file}:`)
    }
  })

  for (const [own, foreign] of [
    ['import', 'require'],
    ['require', 'import'],
  ]) {
    describe(`by ${own}, with objects by ${foreign}`, () => {
      let one: any, other: any
      before(() => void ([one, other] = [builds[own], builds[foreign]]))

      it('has the names of the source', () => {
        for (const [name, value] of Object.entries<any>(one)) {
          expect(value.name).to.equal(name === 'cacheProxyPlus' ? 'cacheProxy' : name)
        }
        const store = one.sharedMemoryStore({ path: scratch(), max: 1 })
        cleanups.push(() => store.disconnect())
        const names = [counter(one, {}).channel, store].map((made) => made.constructor.name)
        expect(names).to.deep.equal(['EngineChannel', 'Adapter'])
      })

      it('knows a TimeoutError, and tells its subclasses apart', async () => {
        const error = await rejection(counter(other, { timeout: 1 }, () => new Promise(() => {}))())
        expect(error).to.be.instanceOf(one.TimeoutError)

        class Slow extends other.TimeoutError {}
        class Slower extends Slow {}
        class Late extends one.TimeoutError {}
        for (const Class of [Error, one.TimeoutError, other.TimeoutError, Slow, Slower]) {
          expect(new Slower()).to.be.instanceOf(Class)
        }
        for (const value of [error, new Late()]) expect(value).not.to.be.instanceOf(Slow)
        const lookalikes = [new DOMException('', 'TimeoutError'), { ...error }, other.TimeoutError.prototype]
        for (const value of [...lookalikes, Object.create(null), null, undefined, 'text']) {
          expect(value instanceof one.TimeoutError).to.equal(false)
        }
      })

      function mapStore(build: any) {
        const rows = new Map()
        return new (class extends build.RemoteCache {
          get = (key: string) => rows.get(key)
          set = (key: string, value: string) => void rows.set(key, value)
        })()
      }

      it('takes a RemoteCache subclass', async () => {
        const remoteCache = mapStore(other)
        const writer = counter(one, { remoteCache })
        const value = await writer()
        await writer.channel.flush()
        for (const build of [one, other]) expect(await counter(build, { remoteCache })()).to.equal(value)
      })

      it('is not held up by a `setImmediate` that is faked after it has loaded', async function () {
        this.timeout(30_000)
        const store = one.sharedMemoryStore({ path: scratch(), max: 1 })
        await store.set('key', 'value')
        const clock = sinon.useFakeTimers({ toFake: ['setImmediate'] })
        cleanups.push(
          () => store.disconnect(),
          () => clock.restore(),
        )
        // Enough reads in a row that the store waits for a turn of the event loop.
        for (let i = 0; i < 300; i++) expect(await store.get('key')).to.equal('value')
      })

      it('opens the same shared-memory store, which outlives the one that closes first', async () => {
        const path = scratch()
        const [first, second] = [one, other].map((build) => build.sharedMemoryStore({ path, max: 10 }))
        cleanups.push(() => second.disconnect())
        const writer = counter(other, { remoteCache: first })
        const value = await writer()
        await writer.channel.close()
        await first.disconnect()
        expect(await counter(one, { remoteCache: second })()).to.equal(value)

        await second.set('key', 'value')
        const script = `const store = require('glasscache/shared-memory').sharedMemoryStore({ path: process.argv[1], max: 10 })
          store.get('key').then(console.log).then(() => store.set('key', 'changed'))`
        const args = ['--input-type=commonjs', '-e', script, path]
        expect(run(projectWithPeers(), process.execPath, args)).to.equal('value\n')
        expect(await second.get('key')).to.equal('changed')
      })

      it('inspects a channel, with its decisions and advice', async () => {
        const cached = counter(other, { advise: true, localMax: 40 })
        const server = await one.inspector([cached.channel]).listen()
        cleanups.push(() => server.close())
        const frame = async () => JSON.parse((await ask(server, '/?frame=')).body)
        await frame()
        for (let i = 0; i < 3000; i++) await cached(i % 2 ? i : 0)
        const { caches, decisions } = await frame()
        const advised = cached.channel.advise().sizes.map(({ hitRatio }: any) => hitRatio)
        expect(advised.length).to.be.above(0)
        expect(caches[0].sizes.map(({ hitRatio }: any) => hitRatio)).to.deep.equal(advised)
        expect(decisions.length).to.be.above(0)
      })

      it('adds up the metrics of one subject on one provider', async () => {
        const reader = new Reader('counter')
        const otel = { meterProvider: new MeterProvider({ readers: [reader] }) }
        const [first, second] = [one, other].map((build) => counter(build, { otel }))
        await Promise.all([first(1), first(2), second(1), second(2), second(3)])
        const totals = async () => {
          const collection = await reader.read()
          return [collection.sum('entries'), collection.sum('calls'), collection.sum('load.duration')]
        }
        expect(await totals()).to.deep.equal([5, 5, 5])
        second.channel.clear()
        expect(await totals()).to.deep.equal([2, 5, 5])
      })

      describe('on Redis', () => {
        needsBinary('redis-server')
        let redis: RedisServer
        before(async () => void (redis = await startRedis()))
        after(() => redis?.stop())

        it('takes a coordinator', async () => {
          const coordinator = other.redisCoordinator(redis.url)
          cleanups.push(() => coordinator.close())
          const options = { coordinator, remoteCache: mapStore(one) }
          const caches = [one, other].map((build) => counter(build, options))
          for (const { channel } of caches) expect(await channel.invalidate()).to.equal(true)
          for (const [writer, peer] of [caches, caches.toReversed()]) {
            await eventually(async () => (await writer()) === (await peer()) && peer.channel.size() === 1)
            const value = await peer()
            expect(await writer.channel.invalidate()).to.equal(true)
            await eventually(() => peer.channel.size() === 0, 'the invalidation to arrive')
            expect(await peer()).to.be.above(value)
          }
        })
      })
    })
  }
})
