// An invalidation outlives the cache that made it. A queue that has one to retry is held here, and with it all that
// it needs to send it, even if the program has dropped its cache.

/** Past this many, a queue hands its retries to one that is held, so that a cache for each request stays bounded. */
const MOST_HELD = 100

interface Retrying {
  /** Equal for queues that could send each other's invalidations. */
  readonly destination: readonly unknown[]
  warnOfLoss(when: string): void
}

const held = new Set<Retrying>()

/** Gives the queue that will retry for this one, which as a rule is itself. */
export function hold<Queue extends Retrying>(queue: Queue): Queue {
  if (held.size >= MOST_HELD && !held.has(queue)) {
    for (const other of held)
      if (other.destination.every((part, i) => part === queue.destination[i])) return other as Queue
  }
  if (held.size === 0) process.once('beforeExit', warnAtExit)
  held.add(queue)
  return queue
}

export function letGo(queue: Retrying): void {
  if (held.delete(queue) && held.size === 0) process.off('beforeExit', warnAtExit)
}

function warnAtExit(): void {
  for (const queue of held) queue.warnOfLoss('the process is ending')
}
