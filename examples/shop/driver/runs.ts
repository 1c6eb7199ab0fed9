// The two runs that each set-up gets: a calm one, and one with faults.
import { setTimeout as pause } from 'node:timers/promises'
import { isRead, staleReads, type Exchange, type StaleRead } from './checker.js'
import type { Fleet } from './fleet.js'
import { Traffic } from './traffic.js'

/** How many writes must be answered before the next fault, and for how long the driver waits for them. */
const WRITES_PER_STEP = 20
const PATIENCE = 90_000

export interface Figures {
  reads: number
  writes: number
  failed: number
  perSecond: number
  /** In ms. */
  readP99: number
  writeP99: number
  stale: StaleRead[]
  /** Unset where a killed process took its count with it. */
  queries?: number
}

function p99(exchanges: Exchange[]): number {
  const times = exchanges.map(({ sent, answered }) => answered - sent).sort((a, b) => a - b)
  return times[Math.ceil(times.length * 0.99) - 1] ?? NaN
}

/** The figures cover the requests sent in a window of time. Stale reads and failures count wherever they are. */
function figures(history: Exchange[], from: number, to: number): Figures {
  const answered = history.filter(({ body, sent }) => body && sent >= from && sent < to)
  const [reads, writes] = [answered.filter(isRead), answered.filter((each) => !isRead(each))]
  return {
    reads: reads.length,
    writes: writes.length,
    failed: history.filter(({ body }) => !body).length,
    perSecond: (answered.length * 1000) / (to - from),
    readP99: p99(reads),
    writeP99: p99(writes),
    stale: staleReads(history),
  }
}

async function writesAnswered({ history }: Traffic) {
  const from = performance.now()
  let [seen, writes] = [history.length, 0]
  while (writes < WRITES_PER_STEP) {
    if (performance.now() - from > PATIENCE) throw new Error('The shop has stopped answering writes')
    await pause(50)
    writes += history.slice(seen).filter((each) => !isRead(each) && each.body && each.sent > from).length
    seen = history.length
  }
}

/** Measures for that many seconds, after a warm-up of half as long. */
export async function calmRun({ urls, admin }: Fleet, seconds: number): Promise<Figures> {
  const countQueries = async () =>
    (await admin('queries')).reduce((sum, text) => sum + JSON.parse(text).queries, 0)
  const traffic = new Traffic(urls)
  let from: number, to: number, queries: number
  try {
    await Promise.all([pause(seconds * 500), writesAnswered(traffic)])
    const before = await countQueries()
    from = performance.now()
    await Promise.all([pause(seconds * 1000), writesAnswered(traffic)])
    queries = (await countQueries()) - before
    to = performance.now()
  } finally {
    await traffic.stop()
  }
  return { ...figures(traffic.history, from, to), queries }
}

/** Each step waits for writes, not for a time, so that a slow machine tests as much as a quick one. */
export async function faultyRun({ urls, processes: [victim], redis }: Fleet): Promise<Figures> {
  const from = performance.now()
  const traffic = new Traffic(urls)
  try {
    for (const step of [
      () => {},
      () => victim.stop('SIGKILL'),
      () => victim.start(),
      () => redis.failOver?.(),
    ]) {
      await step()
      await writesAnswered(traffic)
    }
    // The fleet is whole again, and its caches refill.
    await writesAnswered(traffic)
  } finally {
    await traffic.stop()
  }
  return figures(traffic.history, from, performance.now())
}
