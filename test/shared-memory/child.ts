// One process of processes.slow.ts. It ends attached, so each run shows that a store lets a process end.
import { sharedMemoryStore } from 'glasscache/shared-memory'
import { once } from 'node:events'
import { writeSync } from 'node:fs'
import { createRequire } from 'node:module'

const [role, path, name] = process.argv.slice(2)
let evictions = 0
const open = () => sharedMemoryStore({ path, max: 50, onEvict: ({ size }) => (evictions += size) })

const roles: Record<string, () => Promise<unknown>> = {
  async write() {
    process.send!('loaded')
    await once(process, 'message')
    let store = open()
    for (let i = 0; i < 400; i++) {
      // Opening a file while another process commits is what corrupts an unguarded one.
      if (i % 4 === 0) store = await store.disconnect().then(open)
      await store.set(`${name}-${i}`, `${name}-${i}`.repeat(50), 60_000)
      await store.get(`${name}-${i - 5}`)
    }
    process.send!(evictions, () => process.disconnect())
  },

  async change() {
    const store = open()
    await store.getMany(['read'])
    await store.delete('deleted')
    await store.set('changed', 'new')
    await store.get('read last')
  },

  /** Stops inside a transaction that has written a part of its entries, and waits to be killed. */
  async stall() {
    const store = open()
    const prototype = Object.getPrototypeOf(createRequire(import.meta.url)('lmdb').allDbs.get('data-rows'))
    const { putSync } = prototype
    let puts = 0
    prototype.putSync = function (...args: unknown[]) {
      if (++puts < 6) return putSync.apply(this, args)
      writeSync(1, 'stalled')
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30_000)
    }
    await store.setMany([...'abc'].map((key) => ({ key, value: 'torn' })))
  },

  async churn() {
    const store = open()
    for (let i = 0; i < 1e5; i++) {
      await store.setMany([...'ab'].map((key) => ({ key, value: `${i} `.repeat(20_000) })))
      if (i === 5) writeSync(1, 'writing')
    }
  },
}

await roles[role]()
