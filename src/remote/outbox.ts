// Sends invalidations to one store or coordinator. A few go out as they come. Past that they wait, those of one
// thing merge, and all that wait go out together. So none waits for more than a round trip, however many there are.

import { outsideRequests } from '../runtime/timers.js'
import type { Attempt, GuardedConnection, RemoteContext } from './guarded-connection.js'
import type { Target } from './names.js'

/** Few enough that a deadline measures the store, and not the burst that it is part of. */
const MOST_AT_ONCE = 128
/** Redis does nothing else while it takes them. */
const MOST_TOGETHER = 20_000
/** So many answers are a sign that the store is at work. */
const ANSWERS_PER_SIGN = 256

/** One cache's way to a store or a coordinator. */
export interface Courier<Answer = unknown> {
  readonly context: RemoteContext
  readonly connection: GuardedConnection
  /** Whether requests share a connection, rather than wait for one of a pool. */
  readonly takesBursts: boolean
  deliver(target: Target, attempt: Attempt): Promise<Answer>
}

/** Unset if the attempt failed, which has been reported. */
export type Receipt<Answer = unknown> = { answer: Answer } | undefined

interface Parcel {
  courier: Courier
  deliver(attempt: Attempt): Promise<unknown>
  receipt: Promise<Receipt>
  resolve(receipt: Receipt): void
}

const resolved = Promise.resolve()

export class Outbox {
  private readonly waiting = new Map<string | Parcel, Parcel>()
  private running = 0

  /**
   * One attempt. Never rejects.
   * @param own Does more than the courier would, so it merges with no other.
   */
  send<Answer>(
    courier: Courier<Answer>,
    target: Target,
    own?: (attempt: Attempt) => Promise<Answer>,
  ): Promise<Receipt<Answer>> {
    const deliver = own ?? ((attempt: Attempt): Promise<Answer> => courier.deliver(target, attempt))
    const parcel = parcelOf(courier, deliver)
    if (this.running < MOST_AT_ONCE && this.waiting.size === 0) this.start([parcel])
    else {
      const id = own ? parcel : courier.context.names.idOf(target)
      // The later one goes, as a cache does not hear what it has sent itself.
      const earlier = this.waiting.get(id)
      if (earlier) Object.assign(parcel, { receipt: earlier.receipt, resolve: earlier.resolve })
      this.waiting.set(id, parcel)
    }
    return parcel.receipt as Promise<Receipt<Answer>>
  }

  /** One attempt, even past an open breaker. */
  async tryNow(courier: Courier, target: Target): Promise<Receipt> {
    const parcel = parcelOf(courier, (attempt) => courier.deliver(target, attempt))
    await deliverAll([parcel])
    return parcel.receipt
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
      if (this.running >= MOST_AT_ONCE || left-- === 0) break
      this.waiting.delete(id)
      if (!parcel.courier.takesBursts) this.start([parcel])
      else if (!byCourier.get(parcel.courier)?.push(parcel)) byCourier.set(parcel.courier, [parcel])
    }
    for (const parcels of byCourier.values()) this.start(parcels)
  }
}

function parcelOf(courier: Courier, deliver: Parcel['deliver']): Parcel {
  let resolve!: Parcel['resolve']
  const receipt = new Promise<Receipt>((given) => (resolve = given))
  return { courier, deliver, receipt, resolve }
}

/** As one operation. */
async function deliverAll(parcels: Parcel[]): Promise<void> {
  let answered = 0
  const deliver = async (parcel: Parcel, attempt: Attempt): Promise<unknown> => {
    const answer = await parcel.deliver(attempt)
    if (++answered % ANSWERS_PER_SIGN === 0) attempt.answered(ANSWERS_PER_SIGN)
    return answer
  }
  const answers = await parcels[0].courier.connection
    .run('invalidate', (attempt) => Promise.all(parcels.map((parcel) => deliver(parcel, attempt))))
    .catch(() => undefined)
  parcels.forEach(({ resolve }, i) => resolve(answers && { answer: answers[i] }))
}
