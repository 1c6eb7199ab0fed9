import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { tsImport } from 'tsx/esm/api'
import {
  derived,
  forEachCache,
  interleaved,
  medians,
  OURS,
  PEERS,
  ratio,
  shown,
  table,
  target,
  whole,
} from '../measure.js'

const REMOTE_PEERS = PEERS.filter((peer) => peer !== 'lru-cache')
const CACHES = [OURS, ...REMOTE_PEERS]
const LABELS = {
  [OURS]: 'glasscache, on ioredis',
  keyv: 'glasscache, through Keyv',
  fleet: 'glasscache, with tags and a coordinator',
}
const THROUGH_KEYV = 1.25
const micros = (figure) => shown(figure, (nanoseconds) => (nanoseconds / 1000).toFixed(1))

export async function withRedis(work) {
  const { findBinary, startRedis } = await tsImport('../../test/support/servers.ts', import.meta.url)
  if (!findBinary('redis-server')) return { text: 'Skipped: redis-server is not installed.' }
  const redis = await startRedis()
  return work(redis.url).finally(() => redis.stop())
}

export function redisHits({ rounds }) {
  return withRedis(async (redisUrl) => {
    const measure = (settings) => {
      const shared = { redisUrl, ...settings }
      const variants = {
        ...forEachCache(CACHES, shared),
        keyv: { ...shared, cache: OURS, throughKeyv: true },
        fleet: { ...shared, cache: OURS, isTagged: true, coordinatorUrl: redisUrl },
      }
      return interleaved('remote', variants, rounds)
    }
    const results = {
      'one caller': await measure({ callers: 1 }),
      '100 callers': await measure({ callers: 100 }),
      '50 rows with Dates, 100 callers': await measure({ callers: 100, hasDates: true }),
    }
    const [one, hundred, dated] = Object.keys(results)
    const against = (work, name, limit) => {
      const times = results[work]
      const fastest = derived(Math.min, ...REMOTE_PEERS.map((peer) => times[peer]))
      return target(
        `Redis hit against the fastest peer: ${LABELS[name]}; ${work}`,
        ratio(times[name], fastest),
        limit,
      )
    }
    const row = (name) => [
      LABELS[name] ?? name,
      ...Object.values(results).map((times) => micros(times[name])),
    ]
    return {
      text: table(
        ['Redis hit, µs', ...Object.keys(results)],
        [...Object.keys(LABELS), ...REMOTE_PEERS].map(row),
      ),
      targets: [
        ...Object.entries({ [hundred]: 0.8, [one]: 1.3, [dated]: 1.1 }).flatMap(([work, limit]) => [
          against(work, OURS, limit),
          against(work, 'keyv', Number((limit * THROUGH_KEYV).toFixed(3))),
        ]),
        against(hundred, 'fleet', 1),
        against(one, 'fleet', 1.5),
      ],
    }
  })
}

/** One ioredis client is both the remote tier and what the coordinator is given. */
export function loneHit({ rounds }) {
  return withRedis(async (redisUrl) => {
    const peer = 'async-cache-dedupe'
    const variants = {
      ours: { redisUrl, callers: 1, cache: OURS, isTagged: true, coordinatorUrl: redisUrl },
      theirs: { redisUrl, callers: 1, cache: peer },
    }
    const { ours, theirs } = await interleaved('remote', variants, rounds)
    return {
      text: table(['Redis hit, µs', LABELS.fleet, peer], [['one caller', micros(ours), micros(theirs)]]),
      targets: [
        target(`A lone Redis hit with tags and a coordinator, against ${peer}`, ratio(ours, theirs), 1.4),
      ],
    }
  })
}

export async function encoding({ rounds }) {
  const values = {
    'rows of JSON, 4 MiB': { kind: 'plain', mebibytes: 4 },
    'rows with Dates, 4 MiB': { kind: 'dates', mebibytes: 4 },
    'instances of a listed class, 4 MiB': { kind: 'entities', mebibytes: 4 },
    'rows with a URL each, 4 MiB': { kind: 'urls', mebibytes: 4 },
    'rows with Dates, 32 MiB, refused': { kind: 'dates', mebibytes: 32, runs: 3 },
  }
  const [rows, targets] = [[], []]
  for (const [label, settings] of Object.entries(values)) {
    const { ours, json } = await medians('encode', settings, Math.min(rounds, 3))
    rows.push([label, whole(ours), whole(json)])
    targets.push(target(`Encoding ${label}, against JSON.stringify`, ours / json, 3))
  }
  const { turn, total } = await medians('large-batch', {}, rounds)
  const batch = table(
    ['A batch of 100 000 cold keys', 'longest turn of the event loop', 'in all'],
    [['ms', whole(turn), whole(total)]],
  )
  return {
    text: `${table(['The event loop is held, ms', 'to store it', 'by `JSON.stringify`'], rows)}\n\n${batch}`,
    targets,
  }
}

export function sharedMemory({ rounds }) {
  return withRedis(async (redisUrl) => {
    const folder = mkdtempSync(join(tmpdir(), 'glasscache-'))
    const base = { cache: OURS, callers: 1 }
    const variants = { shared: { ...base, sharedPath: join(folder, 'store') }, redis: { ...base, redisUrl } }
    const times = await interleaved('remote', variants, rounds).finally(() =>
      rmSync(folder, { recursive: true }),
    )
    return {
      text: table(
        ['Hit, µs', 'shared memory', 'Redis'],
        [['one caller', micros(times.shared), micros(times.redis)]],
      ),
      targets: [target('Shared-memory hit against a Redis hit', ratio(times.shared, times.redis), 0.33)],
    }
  })
}
