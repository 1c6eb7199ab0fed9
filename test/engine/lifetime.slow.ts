import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { expect } from 'chai'

describe('what a cache holds on to', () => {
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
