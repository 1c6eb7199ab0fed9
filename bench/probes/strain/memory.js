// Work that must fit in the bounds that it was given.
import { randomBytes } from 'node:crypto'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { cacheBatch, cacheFunction, cacheGroup } from '../../../dist/index.js'
import { TTL } from '../../shapes.js'
import { megabytesKept, tags, upTo } from './tools.js'

const BATCHES = 20

/** 200 kB on the heap, shared with no other value. */
const largeValue = async () => ({ text: randomBytes(100_000).toString('hex') })

async function loadLargeValues(size, options, isDone = () => false) {
  const megabytes = await megabytesKept(async () => {
    const get = cacheFunction(largeValue, { subject: 'large', ttl: TTL, ...options })
    for (let id = 0; id < size && !isDone(); id++) await get(id).then(() => nextTurn())
    return get
  })
  return { megabytes }
}

const SHAPES = {
  async nestedBatches({ size }) {
    const maxBatchSize = size / BATCHES
    const group = cacheGroup({ ttl: TTL, localMaxBytes: 20e6 })
    const rows = cacheBatch(async (ids) => new Map(ids.map((id) => [id, { id }])), {
      group,
      subject: 'rows',
      tags,
      maxBatchSize,
    })
    const render = async (ids) => new Map((await rows.many(ids)).map((row) => [row.id, { row }]))
    const views = cacheBatch(render, { group, subject: 'views', maxBatchSize })
    const megabytes = await megabytesKept(async () => {
      for (const batch of upTo(BATCHES))
        await views.many(upTo(maxBatchSize).map((i) => batch * maxBatchSize + i))
      return views
    })
    return { megabytes }
  },

  /** Nothing bounds the bytes, so all that a cache can do is to warn in time. The loads end there. */
  async largeValues({ size }) {
    let unwarned = 1
    process.on('warning', ({ name }) => name === 'GlasscacheWarning' && (unwarned = 0))
    return { ...(await loadLargeValues(size, {}, () => !unwarned)), unwarned }
  },

  largeFallbacks: ({ size }) =>
    loadLargeValues(size, { localMaxBytes: 50e6, fallback: true, fallbackMaxBytes: 50e6 }),

  async backoffKeys({ size }) {
    async function load(id) {
      if (id % 50 === 0) throw new Error(`No row ${id}`)
      return id
    }
    const megabytes = await megabytesKept(async () => {
      const get = cacheFunction(load, { ttl: TTL, backoff: '10s' })
      for (let id = 1; id <= size; id++) {
        await get(id).catch(() => {})
        if (id % 100 === 0) await nextTurn()
      }
      return get
    })
    return { megabytes }
  },
}

export default ({ shape, ...settings }) => SHAPES[shape](settings)
