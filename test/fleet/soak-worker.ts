// One process of the soak. It reads, writes and invalidates at random, and records what it sees.
import KeyvRedis from '@keyv/redis'
import { cacheFunction, cacheGroup, cacheProxy } from 'glasscache'
import { redisCoordinator } from 'glasscache/redis'
import { Redis } from 'ioredis'
import Keyv from 'keyv'
import { appendFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as pause } from 'node:timers/promises'
import { MASTER_NAME } from '../support/sentinel.js'
import type { Event, Value } from './history.js'
import { dice, now, watchStalls, type Dice } from './soak-tools.js'

const { name, seed, folder, urls, via, sentinel, strict } = JSON.parse(process.argv[2])
const METHODS = ['get', 'list']
const GROUPS = 8
/** Faults wait for this many reads, so that a slow machine too has a calm time worth checking. */
const CALM_READS = 2000

// An invalidation that went astray shows only until the next one covers it, so one subject has few.
const SUBJECTS = [
  {
    subject: 'busy',
    rows: 24,
    changeEvery: 60,
    kinds: ['delete', 'delete', 'expire', 'set', 'refresh', 'write', 'tag', 'tags', 'method', 'all'],
    options: { localMax: 24 },
  },
  {
    subject: 'quiet',
    rows: 200,
    changeEvery: 200,
    // No `expire`, whose value may rightly come back as a fallback.
    kinds: ['delete', 'set', 'refresh', 'write', 'tag'],
    options: { localMax: 200, fallback: true },
  },
  // Its readers go through a second cache, whose entries depend on its own.
  ...(strict
    ? [
        {
          subject: 'nested',
          rows: 48,
          changeEvery: 100,
          kinds: ['delete', 'set', 'write', 'tag', 'method'],
          options: {},
        },
      ]
    : []),
]
type Subject = (typeof SUBJECTS)[number]

const realNow = Date.now
const clockRoll = dice(`${seed} ${name} clock`)
const offset = clockRoll.between(-60_000, 60_000)
let skew = offset
Date.now = () => realNow() + skew
if (strict) setInterval(() => (skew = offset + clockRoll.between(-1000, 1000)), 1500)

// One line for each turn, so that a kill loses only whole turns.
const unsaved: Event[] = []
function record(event: Event) {
  if (unsaved.push(event) === 1) setImmediate(save)
}
function save() {
  appendFileSync(join(folder, `${name}.history`), `${JSON.stringify(unsaved.splice(0))}\n`)
}

const noteStall = watchStalls(name, record)

class BackendError extends Error {}
let values = 0
let reads = 0

/** A row's version is the length of its file, which all processes append to. */
function backendOf(subject: string, by: string) {
  const roll = dice(`${seed} ${by} backend`)
  const fileOf = (row: number) => join(folder, `${subject}-${row}.row`)
  const valueOf = (method: string, row: number) => {
    const version = statSync(fileOf(row), { throwIfNoEntry: false })?.size ?? 0
    // The group changes with each write, so that only the result tells it.
    const tags = method === 'get' ? [`row:${row}`, `group:${(row + version) % GROUPS}`] : []
    const scopes = [`${method}(${row})`, method, 'all', ...tags].map((scope) => `${subject} ${scope}`)
    return { id: `${name}.${values++}`, by, scopes, tags }
  }
  const load = async (method: string, row: number) => {
    const value = { loadedAt: now(), ...valueOf(method, row) }
    // A few loads outlast the lease.
    await pause(roll.fraction() < 0.005 ? 700 : roll.between(0, 15))
    if (roll.fraction() < 0.03) throw new BackendError()
    return value
  }
  const write = (row: number) => appendFileSync(fileOf(row), '.')
  const service = {
    get: async (row: number) => load('get', row),
    list: async (row: number) => load('list', row),
    update: async (row: number) => write(row),
  }
  return { service, valueOf, write }
}

const redis = urls.length === 1 ? urls[0] : { rootNodes: urls.map((url: string) => ({ url })) }
const remoteCache: any = sentinel
  ? new Redis({
      name: MASTER_NAME,
      sentinels: [{ host: '127.0.0.1', port: sentinel }],
      failoverDetector: true,
    })
  : new Keyv(new KeyvRedis(redis))
remoteCache.on('error', () => {})
const coordinator = redisCoordinator(sentinel ? remoteCache : (via ?? urls[0]), {
  lease: 500,
  ...(strict && { strict, maxLag: 600 }),
})

function open({ subject, rows, options }: Subject, isBare: boolean) {
  const cache = `${name}/${subject}${isBare ? '/bare' : ''}`
  const backend = backendOf(subject, cache)
  const shared = { ttl: '1h', remoteCache, coordinator, ...(isBare ? { localTtl: 0 } : options) } as const
  const group = subject === 'nested' ? cacheGroup({ name: 'soak' }) : undefined
  const proxy: any = cacheProxy(backend.service, {
    subject,
    group,
    ...shared,
    methods: { get: { tags: ({ tags }) => tags }, update: { invalidates: (row) => [`row:${row}`] } },
  })
  const outer =
    group && cacheFunction((method, row) => proxy[method](row), { subject: 'outer', group, ...shared })
  const stamp = (start: number) => ({ process: name, cache, start, end: now() })

  async function read(method: string, row: number, call = outer ? (id) => outer(method, id) : proxy[method]) {
    noteStall()
    const start = now()
    const result: { value?: Value; error?: string } = await call(row).then(
      (value: Value) => (value ? { value } : { error: 'no value' }),
      (error: unknown) => (error instanceof BackendError ? {} : { error: String(error) }),
    )
    record({ type: 'read', ...stamp(start), key: `${subject} ${method}(${row})`, isBare, ...result })
    if (++reads === CALM_READS) process.send!('warm')
  }

  async function change(kind: string, roll: Dice) {
    const [method, row] = [roll.pick(METHODS), roll.between(0, rows)]
    if (kind !== 'write') backend.write(row)
    if (kind === 'refresh') return read(method, row, proxy[method].refresh)
    const [key, tag] = [`${method}(${row})`, `row:${row}`]
    const tags = [tag, `group:${roll.between(0, GROUPS)}`]
    const value = kind === 'set' ? backend.valueOf(method, row) : undefined
    const [names, act] = {
      delete: [[key], () => proxy[method].delete(row)],
      expire: [[key], () => proxy[method].expire(row)],
      set: [[key], () => proxy[method].set([row], value)],
      write: [[tag], () => proxy.update(row)],
      tag: [[tag], () => proxy.channel.invalidate({ tags: [tag] })],
      tags: [tags, () => proxy.channel.invalidate({ tags })],
      method: [[method], () => proxy.channel.invalidate({ method })],
      all: [['all'], () => proxy.channel.invalidate()],
    }[kind] as [string[], () => Promise<unknown>]
    const scopes = names.map((scope) => `${subject} ${scope}`)
    const start = now()
    const confirmed = (await act()) === true
    record({ type: 'invalidation', ...stamp(start), kind, scopes, confirmed, stored: value?.id })
  }

  /** A call that misses in a process that is cut off waits out its deadlines, and so few see what its memory holds. */
  async function peekAny(roll: Dice) {
    const [method, row, start] = [roll.pick(METHODS), roll.between(0, rows), now()]
    const value = (outer ? outer.peek(method, row) : proxy[method].peek(row))?.value
    if (value) record({ type: 'read', ...stamp(start), key: `${subject} ${method}(${row})`, value })
  }

  return { peekAny, change, readAny: (roll: Dice) => read(roll.pick(METHODS), roll.between(0, rows)) }
}

let isStopping = false
const loops: Promise<void>[] = []
function repeat(every: number, step: (roll: Dice) => Promise<void>) {
  const roll = dice(`${seed} ${name} loop ${loops.length}`)
  const loop = async () => {
    while (!isStopping) {
      await step(roll)
      await pause(roll.between(0, 2 * every))
    }
  }
  loops.push(loop())
}

for (const each of SUBJECTS) {
  const cache = open(each, false)
  for (let i = 0; i < 3; i++) repeat(4, cache.readAny)
  // A strict writer waits for frozen peers, so there are more of them.
  const writers = strict ? 3 : 1
  for (let i = 0; i < writers; i++)
    repeat(writers * each.changeEvery, (roll) => cache.change(roll.pick(each.kinds), roll))
  if (strict) repeat(4, cache.peekAny)
  repeat(4, open(each, true).readAny)
}

process.on('disconnect', () => process.exit(1))
process.on('message', async () => {
  isStopping = true
  await Promise.all(loops)
  save()
  process.exit(0)
})
process.send!('running')
