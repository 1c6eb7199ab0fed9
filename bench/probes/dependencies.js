import { AsyncLocalStorage } from 'node:async_hooks'
import { setTimeout as pause } from 'node:timers/promises'
import { cacheFunction, cacheGroup, RemoteCache } from '../../dist/index.js'
import { TTL } from '../shapes.js'
import { bytesInUse, longestTurn, timeBatches } from './tools.js'

const HITS = 10_000
const WARM_UP = 30

class CountingStore extends RemoteCache {
  operations = 0
  texts = new Map()
  get = async (key) => (this.operations++, this.texts.get(key))
  set = async (key, text) => void (this.operations++, this.texts.set(key, text))
  delete = async (key) => void (this.operations++, this.texts.delete(key))
}

/** `page(id)` reads the rows below `width`, and each row has a tag. */
function open(width, options) {
  const group = cacheGroup({ name: 'bench', ttl: TTL, localMax: 1_000_000, ...options })
  const row = cacheFunction(async (id) => id, { group, subject: 'row', tags: (_, [id]) => [`row:${id}`] })
  const counts = { pages: 0 }
  async function render() {
    counts.pages++
    for (let id = 0; id < width; id++) await row(id)
    return 1
  }
  return { group, row, counts, page: cacheFunction(render, { group, subject: 'page' }) }
}

const timeHits = (get) =>
  timeBatches(async () => {
    for (let i = 0; i < HITS; i++) await get(0)
  }, HITS)

async function fill({ page, group }, pages) {
  for (let id = 0; id < pages; id++) {
    await page(id)
    if (id % 1000 === 0) await group.flush()
  }
  await group.flush()
}

const MEASURES = {
  /** While any load of the group runs, a hit has to find out whether it is part of that. */
  async hit({ width, isBesideLoad }) {
    const { page, group } = open(width)
    if (isBesideLoad)
      void cacheFunction(() => new Promise(() => {}), { group, subject: 'slow' })().catch(() => {})
    return timeHits(page)
  },

  /** A cache outside any group, in a process that uses AsyncLocalStorage, or that does not. */
  async plainHit({ hasHooks }) {
    if (hasHooks) new AsyncLocalStorage().run(1, () => {})
    return timeHits(cacheFunction(async (id) => id, { ttl: TTL }))
  },

  async scale({ width, pages = 300 }) {
    const shop = open(width)
    // The rows, and the compiled code, are not to count.
    await fill(shop, WARM_UP)
    shop.page.channel.clear()
    // They are cleared away in slices.
    await pause(500)
    const before = await bytesInUse()
    await fill(shop, pages)
    const bytes = ((await bytesInUse()) - before) / pages
    let isLoaded = false
    const load = () => shop.page(pages).then(() => (isLoaded = true))
    const loadTurn = await longestTurn(load, () => isLoaded)
    let left = pages + 1
    shop.page.channel.on('removed', () => left--)
    const invalidate = () => shop.group.invalidate({ tags: ['row:0'] })
    return { bytes, loadTurn, invalidationTurn: await longestTurn(invalidate, () => left === 0) }
  },

  async operations({ width, pages = 1 }) {
    const remoteCache = new CountingStore()
    const shop = open(width, { remoteCache, remoteTimeout: '1m' })
    await fill(shop, pages)
    remoteCache.operations = 0
    await shop.row.channel.invalidate({ tags: ['row:0'] })
    await shop.group.flush()
    const { operations } = remoteCache
    const other = open(width, { remoteCache, remoteTimeout: '1m' })
    await other.page(pages - 1)
    if (other.counts.pages !== 1) throw new Error('a page outlived its row')
    return operations
  },
}

export default ({ measure, ...settings }) => MEASURES[measure](settings)
