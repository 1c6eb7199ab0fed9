// One process under the operations suite. It runs all four set-ups at a fixed pace, and records what it sees.
import { createCache } from 'glasscache'
import { redisCoordinator } from 'glasscache/redis'
import { setTimeout as pause } from 'node:timers/promises'
import type { Event, Value } from '../fleet/history.js'
import { dice, now, watchStalls } from '../fleet/soak-tools.js'
import { talkTo } from '../fleet/talk.js'
import { connect } from './connect.js'
import {
  KEYS,
  PROCESSES,
  READ_EVERY,
  SETUPS,
  subjectOf,
  type Address,
  type Note,
  type Role,
  type Setup,
} from './plan.js'

/** A lost invalidation shows only until the next one of its row, so each row gets one in 12 s. */
const ROWS = 60
const CHANGE_EVERY = 600
const CHECK_EVERY = 100
/** The calls of one turn share a request, which on a Cluster spans slots. */
const TOGETHER = 6
const NEW_KEYS_EVERY = 1800
const BACKEND_TIME = 5
/** The process ends by itself, whatever becomes of the suite. */
const LONGEST_LIFE = 180_000

const place = Number(process.argv[2])
const name = `p${place}`
const unsent: (Event | Note)[] = []
const record = (event: Event | Note) => void unsent.push(event)
const here = (start = now()) => ({ process: name, start })
const noteStall = watchStalls(name, record)
let values = 0

function open(subject: string, options: object, isBare = false) {
  const by = `${name}/${subject}${isBare ? '/bare' : ''}`
  const cache = createCache<Value, number>({ subject, ttl: '1h', ...options })
  cache.channel.on('error', (error: any) =>
    record({ type: 'reported', ...here(), subject, message: String(error?.message) }),
  )
  const stamp = (start: number) => ({ ...here(start), cache: by, end: now() })
  const keyOf = (row: number) => `${subject} ${row}`
  const tagOf = (row: number) => `${subject} row:${row}`
  const valueOf = (row: number) => ({ id: `${name}.${values++}`, by, scopes: [keyOf(row), tagOf(row)] })

  async function load(row: number) {
    const value = { loadedAt: now(), ...valueOf(row) }
    record({ type: 'load', ...here(), subject })
    return pause(BACKEND_TIME, value)
  }

  async function recordRead(row: number, call: () => Promise<Value | undefined>) {
    noteStall()
    const start = now()
    const result = await call().then(
      (value) => ({ value }),
      (error) => ({ error: String(error) }),
    )
    record({ type: 'read', ...stamp(start), key: keyOf(row), isBare, ...result })
  }

  return {
    lookUp: (row: number) => recordRead(row, () => cache.get(row)),
    read: (row: number) =>
      recordRead(row, async () => {
        const value = await cache.getOrLoad(row, load, { tags: [tagOf(row)] })
        if (!value) throw new Error('no value')
        return value
      }),
    /** A key that nobody has asked for. No cache could have saved its real call, so that is not counted. */
    readNew: (row: number) => recordRead(row, () => cache.getOrLoad(row, async () => valueOf(row))),
    async change(kind: 'delete' | 'set' | 'tag', row: number) {
      const [value, tags, start] = [kind === 'set' ? valueOf(row) : undefined, [tagOf(row)], now()]
      const confirmed = await {
        delete: () => cache.delete(row),
        set: () => cache.set(row, value!, { tags }),
        tag: () => cache.channel.invalidate({ tags }),
      }[kind]()
      const scopes = kind === 'tag' ? tags : [keyOf(row)]
      record({ type: 'invalidation', ...stamp(start), kind, scopes, confirmed, stored: value?.id })
    },
  }
}

const timers: NodeJS.Timeout[] = []
const running = new Set<Promise<unknown>>()

/** Takes the rows in turn. The pace does not depend on the answers, unless `oneAtATime`. */
function repeat(every: number, rows: number[], step: (row: number) => Promise<unknown>, oneAtATime = false) {
  let turn = Math.floor((place * rows.length) / PROCESSES)
  let isBusy = false
  const next = () => {
    if (oneAtATime && isBusy) return
    isBusy = true
    const call = step(rows[turn++ % rows.length]).finally(() => {
      isBusy = false
      running.delete(call)
    })
    running.add(call)
  }
  timers.push(setInterval(next, every))
}

const upTo = (length: number) => Array.from({ length }, (_, index) => index)

function run(setup: Setup, address: Address) {
  const remoteCache = connect(setup, address)
  const coordinator = setup.prefix && redisCoordinator(remoteCache, { prefix: setup.prefix })
  const cacheFor = (role: Role, localTtl?: number) =>
    open(subjectOf(setup, role), { remoteCache, coordinator, localTtl }, localTtl === 0)

  // This one has a client to itself, so that no other cache's commands can put that client right for it.
  const remote = open(subjectOf(setup, 'remote'), {
    remoteCache: connect(setup, address),
    coordinator,
    localTtl: 0,
  })
  const together = (call: (index: number) => Promise<void>) => Promise.all(upTo(TOGETHER).map(call))
  let newKeys = (place + 1) * 1_000_000
  for (const { read } of [remote, cacheFor('memory')]) {
    const readPage = (page: number) => together((index) => read(page * TOGETHER + index))
    repeat(READ_EVERY * TOGETHER, upTo(KEYS / TOGETHER), readPage)
  }
  repeat(NEW_KEYS_EVERY, [0], () => together(() => remote.readNew(newKeys++)))

  // Without a coordinator, a load under way in another process may store an invalidated value again, and a copy
  // in another process stays. So there each row is loaded, kept and changed by one process, and looked up by all.
  const own = upTo(ROWS).filter((row) => row % PROCESSES === place)
  const main = cacheFor('changing', coordinator ? undefined : 1000)
  const bare = cacheFor('changing', 0)
  const nextKind = dice(`${name} ${setup.name}`).deck(['delete', 'set', 'tag'] as const)
  repeat(CHECK_EVERY, coordinator ? upTo(ROWS) : own, main.read)
  repeat(CHECK_EVERY, upTo(ROWS), coordinator ? bare.read : bare.lookUp, true)
  repeat(CHANGE_EVERY, own, (row) => main.change(nextKind(), row))
}

const parent = talkTo(process, {
  start(address: Address) {
    for (const setup of SETUPS) run(setup, address)
  },
  collect: () => unsent.splice(0),
  async stop() {
    timers.forEach(clearInterval)
    await Promise.all(running)
  },
})
process.on('uncaughtException', (error) =>
  record({ type: 'uncaught', ...here(), message: String(error?.stack ?? error) }),
)
process.on('disconnect', () => process.exit(1))
setTimeout(() => process.exit(1), LONGEST_LIFE)
void parent('loaded')
