// One row of the benchmark. A shared host changes its speed from second to second, so the fleets take short turns,
// and in each round all get the same requests.
import { outcomeOf, type Outcome } from './checker.js'
import { Client } from './client.js'
import type { Queries } from './data.js'
import type { Fleet, Setup } from './fleet.js'
import { metered, sum, type Spent } from './meter.js'
import { requestsIn, Visits, type Visit } from './visits.js'

/** The share of writes while the code warms up. It is high, so that the code of a write gets warm too. */
const WARM_UP_SHARE = 0.05
/** The paced rounds offer this part of what the slowest set-up answered at full speed. */
const LOAD = 0.5
const PACED_SECONDS = 1

export interface Plan {
  /** Of all requests, from 0 to 1. */
  share: number
  seed: number
  rounds: number
  /** In each turn at full speed. */
  requests: number
  /** Requests a second in the paced rounds. With 0 there are none. */
  rate?: number
  /** Goes around the rounds at full speed. */
  around?: <Result>(rounds: () => Promise<Result>) => Promise<Result>
}

export interface Turn extends Spent {
  requests: number
  seconds: number
  /** In ms. */
  readTimes: number[]
}

/** What one set-up did in a row. The outcome covers the requests that filled its cache too. */
export interface Cell extends Outcome {
  setup: Setup
  fullSpeed: Turn[]
  paced: Turn[]
}

export interface Row {
  queries: Queries
  share: number
  rate: number
  /** The longest time from emptying the caches to the end of the rounds. */
  oldestSeconds: number
  cells: Cell[]
}

export const perSecond = (turns: Turn[]) =>
  sum(turns.map(({ requests }) => requests)) / sum(turns.map(({ seconds }) => seconds))

const hasCache = ({ setup }: Fleet) => setup !== 'uncached'

/** Lets V8 compile the code. It goes by count, so that a slow set-up is as warm as a quick one. */
export async function warmUp(fleet: Fleet, requests: number): Promise<Outcome> {
  const client = new Client(fleet.urls)
  const visits = new Visits(fleet.queries, 0)
  await client.atFullSpeed(visits.mix(requests, WARM_UP_SHARE))
  // The others get as many requests more when their caches are first filled.
  if (!hasCache(fleet)) await client.atFullSpeed(visits.everyPage(WARM_UP_SHARE))
  client.close()
  return outcomeOf(client.history)
}

export async function takeTurn(
  fleet: Fleet,
  client: Client,
  visits: Visit[],
  arrivals?: number[],
): Promise<Turn> {
  const send = () => (arrivals ? client.onSchedule(visits, arrivals) : client.atFullSpeed(visits))
  const { result: readTimes, seconds, spent } = await metered(fleet, send)
  return { ...spent, requests: requestsIn(visits), seconds, readTimes }
}

export async function measureRow(fleets: Fleet[], plan: Plan): Promise<Row> {
  const { share, seed, rounds, requests, around = (run) => run() } = plan
  const [{ queries }] = fleets
  const visits = new Visits(queries, seed)
  const clients = fleets.map(({ urls }) => new Client(urls))
  let [filledAt, oldestSeconds] = [0, 0]

  /** With all entries new, none expires in the rounds. Otherwise a slow host would add misses. */
  async function refill() {
    filledAt = performance.now()
    const [everyPage, usual] = [visits.everyPage(share), visits.mix(requests, share)]
    for (const [place, fleet] of fleets.entries()) {
      if (!hasCache(fleet)) continue
      await fleet.purge()
      await clients[place].atFullSpeed(everyPage)
    }
    // This also opens the connections that were closed as idle.
    for (const client of clients) await client.atFullSpeed(usual)
  }

  async function inRounds(count: number, rate?: number) {
    const turns = fleets.map((): Turn[] => [])
    for (let round = 0; round < rounds; round++) {
      const mix = visits.mix(count, share)
      const arrivals = rate ? visits.arrivals(mix, rate) : undefined
      for (const place of fleets.map((_, i) => (round + i) % fleets.length))
        turns[place].push(await takeTurn(fleets[place], clients[place], mix, arrivals))
    }
    oldestSeconds = Math.max(oldestSeconds, (performance.now() - filledAt) / 1000)
    return turns
  }

  try {
    await refill()
    const fullSpeed = await around(() => inRounds(requests))
    const rate = plan.rate ?? Math.ceil(LOAD * Math.min(...fullSpeed.map(perSecond)))
    const paced = rate ? await refill().then(() => inRounds(rate * PACED_SECONDS, rate)) : []
    const cells = fleets.map(({ setup }, place) => ({
      setup,
      fullSpeed: fullSpeed[place],
      paced: paced[place] ?? [],
      ...outcomeOf(clients[place].history),
    }))
    return { queries, share, rate, oldestSeconds, cells }
  } finally {
    for (const client of clients) client.close()
  }
}
