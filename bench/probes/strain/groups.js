// Work in a group, whose cost must not grow with its caches or with unrelated traffic.
import { setImmediate as nextTurn, setTimeout as pause } from 'node:timers/promises'
import { cacheFunction, cacheGroup, cacheProxy, createCache } from '../../../dist/index.js'
import { TTL } from '../../shapes.js'
import { bytesInUse, median } from '../tools.js'
import { fleetOptions, tags, timed, upTo } from './tools.js'

const TAGS = 120
const PEER_ENTRIES = 100

async function filledGroup(size, options) {
  const group = cacheGroup({ name: 'bench', ttl: TTL, ...options })
  const caches = upTo(size).map((i) =>
    cacheFunction(async (id) => id, { group, subject: `cache-${i}`, tags }),
  )
  const fill = () => Promise.all(caches.map((cache) => cache(0))).then(() => group.flush())
  await fill()
  return { group, caches, fill }
}

const SHAPES = {
  async groupTags({ size, redisUrl, options }) {
    const patient = () => ({ ...fleetOptions(redisUrl), remoteTimeout: '10s' })
    const fleet = patient()
    const { group, caches } = await filledGroup(size, { ...fleet, ...options })
    let loads = 0
    const peer = cacheFunction(async () => ++loads, {
      subject: 'unrelated',
      ttl: TTL,
      ...patient(),
      remoteCache: [],
    })
    const readPeer = () => Promise.all(upTo(PEER_ENTRIES).map((id) => peer(id)))
    await readPeer()

    // The log is trimmed, but Redis counts all that was ever added to it.
    async function logged() {
      const info = await fleet.remoteCache.xinfo('STREAM', '{glasscache}:log').catch(() => [])
      return info[info.indexOf('entries-added') + 1] ?? 0
    }
    async function costThrough(owner) {
      const [entries, cpu] = [await logged(), process.cpuUsage()]
      await owner.invalidate({ tags: upTo(TAGS).map((id) => `row:${id}`) })
      await group.flush()
      // The peer hears of it.
      await pause(500)
      const { user, system } = process.cpuUsage(cpu)
      return { entries: (await logged()) - entries, cpu: (user + system) / 1000 }
    }
    const [one, all] = [await costThrough(caches[0].channel), await costThrough(group)]
    await readPeer()
    return {
      entries: all.entries,
      entriesOfOne: one.entries,
      cpu: all.cpu,
      cpuOfOne: one.cpu,
      dropped: loads - PEER_ENTRIES,
    }
  },

  async groupInMemory({ size }) {
    const { group, caches, fill } = await filledGroup(size)
    const times = { all: [], one: [] }
    for (let round = 0; round < 5; round++) {
      for (const [name, owner] of Object.entries({ one: caches[0].channel, all: group })) {
        times[name].push(await timed(() => owner.invalidate({ tags: ['row:0'] })))
        await fill()
      }
    }
    const [all, one] = [median(times.all), median(times.one)]
    return { all, one, ratio: all / one }
  },

  async nestedConcurrency({ size }) {
    const group = cacheGroup({ ttl: TTL })
    let [running, most] = [0, 0]
    async function get(id) {
      most = Math.max(most, ++running)
      await pause(2)
      running--
      return id
    }
    const rows = cacheProxy({ get }, { group, subject: 'rows', methods: { get: { concurrency: 2 } } })
    const page = cacheFunction((id) => rows.get(id), { group, subject: 'pages' })
    const time = await timed(() => Promise.all(upTo(size).map((id) => page(id))))
    return { most, time }
  },

  async unrelatedSets({ size }) {
    const group = cacheGroup({ ttl: TTL })
    const other = createCache({ group, subject: 'other' })
    const row = cacheFunction(async (id) => id, { group, subject: 'rows', tags })
    let [loads, finish] = [0]
    async function render() {
      loads++
      await row(0)
      return new Promise((resolve) => (finish = resolve))
    }
    const page = cacheFunction(render, { group, subject: 'pages' })
    for (let call = 0; call < 3; call++) {
      const answer = page()
      await nextTurn()
      for (const key of upTo(size)) await other.set(`${call}-${key}`, key)
      finish(1)
      await answer
    }
    return { loads }
  },

  /** Each request makes a cache, reads through it, invalidates a tag, and drops it. */
  async cachePerRequest({ size }) {
    const group = cacheGroup({ ttl: TTL })
    async function request(id) {
      const row = cacheFunction(async (key) => key, { group, subject: 'rows', tags })
      await row(id)
      await row.channel.invalidate({ tags: [`row:${id}`] })
      await nextTurn()
    }
    const before = await bytesInUse()
    const time = await timed(async () => {
      for (const id of upTo(size)) await request(id)
    })
    const megabytes = ((await bytesInUse()) - before) / 1e6
    return { each: time / size, megabytes, left: group.channels().length }
  },
}

export default ({ shape, ...settings }) => SHAPES[shape](settings)
