// The run with faults.
import { setTimeout as pause } from 'node:timers/promises'
import { isRead, outcomeOf, type Exchange, type Outcome } from './checker.js'
import type { Fleet } from './fleet.js'
import { Traffic } from './traffic.js'

/** How many writes must be answered before the next fault, and for how long the driver waits for them. */
const WRITES_PER_STEP = 20
const PATIENCE = 90_000

async function writesAnswered(history: Exchange[]) {
  const from = performance.now()
  let [seen, writes] = [history.length, 0]
  while (writes < WRITES_PER_STEP) {
    if (performance.now() - from > PATIENCE) throw new Error('The shop has stopped answering writes')
    await pause(50)
    writes += history.slice(seen).filter((each) => !isRead(each) && each.body && each.sent > from).length
    seen = history.length
  }
}

/** Each step waits for writes, not for a time, so that a slow machine tests as much as a quick one. */
export async function faultyRun({ urls, queries, processes: [victim], redis }: Fleet): Promise<Outcome> {
  const traffic = new Traffic(urls, queries)
  try {
    for (const step of [
      () => {},
      () => victim.stop('SIGKILL'),
      () => victim.start(),
      () => redis.failOver?.(),
    ]) {
      await step()
      await writesAnswered(traffic.client.history)
    }
    // The fleet is whole again, and its caches refill.
    await writesAnswered(traffic.client.history)
  } finally {
    await traffic.stop()
  }
  return outcomeOf(traffic.client.history)
}
