import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { expect } from 'chai'
import { cacheProxy } from 'glasscache'
import { CountingService, settle } from '../support/backend.js'
import { useProxies } from '../support/proxies.js'
import { keyvOver } from '../support/stores.js'

async function isCollected(reference: WeakRef<object>) {
  for (let attempt = 0; attempt < 10; attempt++) {
    await settle()
    gc!()
    if (!reference.deref()) return true
  }
  return false
}

describe('what a cache holds on to', () => {
  it('is collected, with its target and values, when dropped without close', async () => {
    async function use() {
      const target = new CountingService(() => ({}))
      const svc = cacheProxy(target, {
        bgUpdate: true,
        fallback: true,
        methods: { get: { tags: () => ['t'] } },
      })
      svc.channel.on('stats', () => svc)
      return [target, svc.channel, await svc.get(1)].map((each) => new WeakRef(each))
    }
    for (const reference of await use()) expect(await isCollected(reference)).to.equal(true)
  })

  describe('past the timeout', () => {
    const { open, clock } = useProxies()

    it("is not a call's arguments, though the backend keeps its promise", async () => {
      const kept: Promise<never>[] = []
      const svc = open(
        { get: () => kept[kept.push(new Promise(() => {})) - 1] },
        { timeout: 10, include: ['get'] },
      )
      const reference = ((query) => (svc.get(query).catch(() => {}), new WeakRef(query)))({ id: 1 })
      await clock.tick(10)
      expect([await isCollected(reference), kept.length]).to.eql([true, 1])
    })
  })

  it('is not the last value that it encoded', async () => {
    const svc = cacheProxy(new CountingService(() => [{ at: new Date() }]), {
      localTtl: 0,
      remoteCache: keyvOver(),
    })
    const reference = await svc.get(1).then(([row]: object[]) => new WeakRef(row))
    await svc.channel.flush()
    expect(await isCollected(reference)).to.equal(true)
    await svc.channel.close()
  })

  describe('with `backoff`', () => {
    const { counting } = useProxies()

    it('is not the error of a pause that was lifted', async () => {
      const { svc } = counting({ backoff: 1000 }, () => Promise.reject(new Error('down')))
      const references = []
      for (const id of [1, 2, 3])
        references.push(await svc.get(id).catch((error: Error) => new WeakRef(error)))
      await svc.get.delete(2)
      expect(await isCollected(references[1])).to.equal(true)
    })
  })

  describe('a value is freed', () => {
    const { counting, clock } = useProxies()
    const ways: Record<string, (svc: any) => unknown> = {
      'unread, once its fallback has expired': () => clock.tick(3000),
      'by eviction': async (svc) => [await svc.get(2), await svc.get(3)],
      'by delete': (svc) => svc.get.delete(1, 'a'),
      'by a new value': (svc) => svc.get.refresh(1, 'a'),
      'by a tag': (svc) => svc.channel.invalidate({ tags: ['t'] }),
      'by clear': (svc) => svc.channel.clear(),
      'by close': (svc) => svc.channel.close(),
    }
    for (const [way, drop] of Object.entries(ways)) {
      it(way, async () => {
        const bounds = { ttl: 1000, localMax: 2, fallback: true, fallbackTtl: 1000, fallbackMax: 2 }
        const { svc } = counting({ ...bounds, methods: { get: { tags: () => ['t'] } } }, () => ({}))
        const reference = await svc.get(1, 'a').then((value: object) => new WeakRef(value))
        await drop(svc)
        expect(await isCollected(reference)).to.equal(true)
      })
    }
  })

  describe('in a process of its own', function () {
    this.timeout(120_000)

    async function run(body: string) {
      const script = `import { cacheProxy } from 'glasscache'\n${body}`
      const flags = ['--import=tsx', '--expose-gc', '--input-type=module', '--eval', script]
      const { stdout } = await promisify(execFile)(process.execPath, flags, { timeout: 110_000 })
      return stdout.trim()
    }

    it('lets the process exit with rounds waiting and a reload that hangs', async () => {
      const printed = await run(`
        let loads = 0
        const get = async () => (++loads === 1 ? 'value' : new Promise(() => {}))
        const svc = cacheProxy({ get }, { bgUpdate: true, ttl: '1h', refreshAfter: 0, timeout: '1h' })
        console.log(await svc.get(), await svc.get(), loads)`)
      expect(printed).to.equal('value value 2')
    })

    it('keeps the process alive for whoever waits on a deadline, and turns on no async hooks', async () => {
      const printed = await run(`
        import { executionAsyncId } from 'node:async_hooks'
        const hang = () => new Promise(() => {})
        const svc = cacheProxy({ get: async () => hang() }, { timeout: 20, bgUpdate: true, refreshAfter: 0 })
        const [{ reason }] = await Promise.allSettled([svc.get(1), svc.get(1)])
        await svc.get.set([2], 'value')
        await svc.get(2)
        await null
        console.log(reason.name, executionAsyncId())
        await svc.channel.flush()
        console.log('flushed')`)
      expect(printed).to.equal('TimeoutError 0\nflushed')
    })

    it('gives back the room for its entries once none is left', async () => {
      const printed = await run(`
        const svc = cacheProxy({ get: async (id) => id }, { localMax: Infinity })
        async function inUse() {
          for (let i = 0; i < 3; i++) await new Promise(setImmediate).then(() => gc())
          const { heapUsed, arrayBuffers } = process.memoryUsage()
          return heapUsed + arrayBuffers
        }
        const before = await inUse()
        for (let id = 0; id < 100_000; id++) await svc.get(id)
        const full = await inUse()
        let left = 100_000
        svc.channel.on('removed', () => left--).clear()
        while (left > 0) await new Promise(setImmediate)
        console.log(String(((await inUse()) - before) / (full - before)), String(svc.channel.size()))`)
      const [share, size] = printed.split(' ').map(Number)
      expect(size).to.equal(0)
      // Compiled code and the history of evictions stay.
      expect(share).to.be.below(0.4)
    })

    it('keeps the heap flat over distinct keys', async () => {
      const printed = await run(`
        const methods = { get: { tags: (id) => ['id:' + id] } }
        const bounds = { localMax: 1000, fallbackMax: 1000, fallback: true, bgUpdate: true, bgUpdatePeriodDelay: '1h' }
        const svc = cacheProxy({ get: async (id) => id }, { ...bounds, methods })
        async function heapAfter(from, to) {
          for (let id = from; id < to; id++) await (id % 2 ? svc.get(id) : svc.get(id, { page: id }))
          gc()
          return process.memoryUsage().heapUsed
        }
        const warm = await heapAfter(0, 20_000)
        console.log(String((await heapAfter(20_000, 120_000)) - warm), String(svc.channel.size()))`)
      const [growth, size] = printed.split(' ').map(Number)
      expect(size).to.equal(1000)
      // One pointer kept for each key would be 800 000 bytes.
      expect(growth).to.be.below(600_000)
    })
  })
})
