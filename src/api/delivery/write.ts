/** Settles when an invalidation holds in the remote tiers too. It holds in this process at once. */
export type Confirmation = Promise<unknown> | undefined

/** A result that has not been used by then may have been run some other way, or may never have been lazy. */
export const PATIENCE = 1000

/** One call of a write. Each way of delivering work tells it what it sees, and it invalidates. */
export interface Write {
  /** Whether other processes have to hear of it, which takes time. */
  readonly isShared: boolean
  /** Its work is set going, or goes on, in the current context. */
  started(): void
  /** Some of its work is done, with these values for `invalidatesResult`. */
  gave(...values: unknown[]): Confirmation
  /** It has given all its values. */
  completed(): Confirmation
  /** Its work has ended or failed. */
  ended(): Confirmation
  /** Its consumer has left, and a step that was under way may yet land. */
  givenUp(): void
  /** Its values have gone by unseen. */
  missedResult(): void
  /** There is no telling when its work ends. */
  lostSight(why: 'query' | 'unused' | 'abandoned' | 'foreign' | 'list' | 'callback'): void
  /** Its work may be running though nobody has asked for it. This ends with `started`, or once `isInUse`. */
  awaitUse(isInUse?: () => boolean): void
}

/** Gives what stands in for a result that a member of another has returned. */
export type Watch = (result: unknown, write: Write) => unknown

/** A source that is returned by ever more writes is no write's own work. */
const MOST_SHARERS = 100
const sharers = new WeakMap<object, Set<Write>>()

/** Follows a source that runs by itself. `listen` is called once for each, however many writes return it. */
export function listenTo(source: object, write: Write, listen: (writes: Set<Write>) => void): void {
  const known = sharers.get(source)
  const writes = (known ?? new Set<Write>()).add(write)
  if (writes.size > MOST_SHARERS) {
    const [oldest] = writes
    writes.delete(oldest)
    oldest.lostSight('foreign')
  }
  if (known) return
  sharers.set(source, writes)
  listen(writes)
}

/** Call it when the source has ended. */
export function forget(source: object): void {
  sharers.get(source)?.clear()
  sharers.delete(source)
}

/** For work that is run by another way than its own, whose values are not what `invalidatesResult` was written for. */
export function withoutResult(write: Write): Write {
  write.missedResult()
  return {
    isShared: write.isShared,
    gave: () => write.ended(),
    completed: () => write.ended(),
    started: () => write.started(),
    ended: () => write.ended(),
    givenUp: () => write.givenUp(),
    missedResult() {},
    lostSight: (why) => write.lostSight(why),
    awaitUse: (isInUse) => write.awaitUse(isInUse),
  }
}
