// Sends invalidations to one store or coordinator. A few go out as they come. Past that they wait, those of one
// thing merge, and all that wait go out together. So none waits for more than a round trip, however many there are.

import { chunks } from '../runtime/collector.js'
import { outsideRequests } from '../runtime/timers.js'
import type { Attempt, CacheContext, GuardedConnection } from './guarded-connection.js'
import type { Target } from './names.js'

/** Few enough that a deadline measures the store, and not the burst that it is part of. */
const MOST_AT_ONCE = 128
/** Redis does nothing else while it takes them. */
const MOST_TOGETHER = 20_000
/** Up to this many targets of one invalidation go one by one, and so can merge with others. */
const FEW = 8

/** One cache's way to a store or a coordinator. */
export interface Courier<Answer = unknown> {
  readonly context: CacheContext
  readonly connection: GuardedConnection
  /** Whether requests share a connection, rather than wait for one of a pool. */
  readonly takesBursts: boolean
  deliver(targets: Target[], attempt: Attempt): Promise<Answer>
}

/** Unset if the attempt failed, which has been reported. */
export type Receipt<Answer = unknown> = { answer: Answer } | undefined

interface Parcel {
  courier: Courier
  targets: Target[]
  own: (() => Promise<unknown>) | undefined
  receipt: Promise<Receipt>
  resolve(receipt: Receipt): void
}

const resolved = Promise.resolve()

/** The lists in which to send them. */
export function partsOf<Item>({ takesBursts }: Courier, items: Item[]): Item[][] {
  return takesBursts && items.length > FEW ? chunks(items, MOST_TOGETHER) : items.map((item) => [item])
}

export class Outbox {
  private readonly waiting = new Map<string | Parcel, Parcel>()
  private running = 0

  /**
   * One attempt. Never rejects.
   * @param own Does more than the courier would, so it merges with no other.
   */
  send<Answer>(
    courier: Courier<Answer>,
    targets: Target[],
    own?: () => Promise<Answer>,
  ): Promise<Receipt<Answer>> {
    const parcel = parcelOf(courier, targets, own)
    if (this.running < MOST_AT_ONCE && this.waiting.size === 0) this.start([parcel])
    else {
      const id = own || targets.length > 1 ? parcel : courier.context.names.idOf(targets[0])
      // The later one goes, as a cache does not hear what it has sent itself.
      const earlier = this.waiting.get(id)
      if (earlier) Object.assign(parcel, { receipt: earlier.receipt, resolve: earlier.resolve })
      this.waiting.set(id, parcel)
    }
    return parcel.receipt as Promise<Receipt<Answer>>
  }

  /** One attempt, even past an open breaker. */
  tryNow(courier: Courier, target: Target): Promise<Receipt> {
    const parcel = parcelOf(courier, [target], undefined)
    return deliverAll([parcel]).then(() => parcel.receipt)
  }

  private start(parcels: Parcel[]): void {
    const [{ courier }] = parcels
    this.running++
    void resolved.then(async () => {
      if (courier.connection.takesInvalidations) await deliverAll(parcels)
      else {
        const message = `glasscache: ${courier.connection.name} is down; the invalidation is queued for retry`
        courier.context.watcher.error(new Error(message))
        for (const { resolve } of parcels) resolve(undefined)
      }
      this.running--
      if (this.waiting.size > 0) outsideRequests(() => this.startWaiting())
    })
  }

  private startWaiting(): void {
    const byCourier = new Map<Courier, Parcel[]>()
    let left = MOST_TOGETHER
    for (const [id, parcel] of this.waiting) {
      if (this.running >= MOST_AT_ONCE || left <= 0) break
      left -= parcel.targets.length
      this.waiting.delete(id)
      if (!parcel.courier.takesBursts) this.start([parcel])
      else if (!byCourier.get(parcel.courier)?.push(parcel)) byCourier.set(parcel.courier, [parcel])
    }
    for (const parcels of byCourier.values()) this.start(parcels)
  }
}

function parcelOf(courier: Courier, targets: Target[], own: Parcel['own']): Parcel {
  let resolve!: Parcel['resolve']
  const receipt = new Promise<Receipt>((given) => (resolve = given))
  return { courier, targets, own, receipt, resolve }
}

/** As one operation, and in their order. Those that follow each other and are the courier's to send share an answer. */
async function deliverAll(parcels: Parcel[]): Promise<void> {
  const [{ courier }] = parcels
  const runs: Parcel[][] = []
  for (const parcel of parcels) {
    const last = runs.at(-1)
    if (last && !last[0].own && !parcel.own) last.push(parcel)
    else runs.push([parcel])
  }
  const deliver = (run: Parcel[], attempt: Attempt): Promise<unknown> =>
    run[0].own?.() ??
    courier.deliver(
      run.flatMap(({ targets }) => targets),
      attempt,
    )
  const answers = await courier.connection
    .run('invalidate', async (attempt) => Promise.all(runs.map((run) => deliver(run, attempt))))
    .catch(() => undefined)
  runs.forEach((run, i) => run.forEach(({ resolve }) => resolve(answers && { answer: answers[i] })))
}
