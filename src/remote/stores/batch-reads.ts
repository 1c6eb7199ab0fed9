import { messageOf } from '../../runtime/errors.js'
import { backoff, outsideRequests } from '../../runtime/timers.js'

const FIRST_PAUSE = 250
const LONGEST_PAUSE = 4000

type Replies = Promise<unknown[]>

export interface Reads {
  /** Gives `undefined` if the store has no multi-key read for these keys. */
  together(keys: string[]): Promise<unknown[] | undefined>
  oneByOne(keys: string[]): Replies
  report(error: Error): void
}

/**
 * Reads keys together while that works. An adapter's multi-key read has ways to fail that its single reads have
 * not: a limit, a Cluster's slots, a redirection that it does not follow. Then keys are read one by one, and a
 * batch is tried now and then where no call waits for it.
 */
export class BatchReads {
  /** Set while keys are read one by one. On the monotonic clock. */
  private nextTrial: number | undefined
  private trials = 0
  private unanswered = 0
  private isOverdue = false

  constructor(private readonly reads: Reads) {}

  async read(keys: string[]): Replies {
    if (this.nextTrial !== undefined) {
      const rows = await this.reads.oneByOne(keys)
      if (keys.length > 1 && performance.now() >= this.nextTrial) outsideRequests(() => this.try(keys))
      return rows
    }
    let failure: { error: unknown } | undefined
    this.unanswered++
    try {
      const rows = await this.reads.together(keys)
      if (rows) return rows
    } catch (error) {
      failure = { error }
    } finally {
      this.unanswered--
      this.isOverdue = false
    }
    const rows = await this.reads.oneByOne(keys)
    if (failure) this.suspend(failure.error)
    return rows
  }

  /** An operation has passed its deadline. */
  timedOut(): void {
    this.isOverdue = this.unanswered > 0
  }

  /** A single read. If it overtakes a batch that is overdue, it is batches that hang and not the store. */
  async probe(key: string): Promise<void> {
    await this.reads.oneByOne([key])
    if (this.isOverdue) this.suspend(new Error('it got no answer'))
    this.isOverdue = false
  }

  private suspend(cause: unknown): void {
    if (this.nextTrial !== undefined) return
    this.trials = 0
    this.pause()
    // A Cluster behind one endpoint is no fault.
    if (messageOf(cause).includes('CROSSSLOT')) return
    const message = `glasscache: a multi-key read failed, so keys are read one by one for now: ${messageOf(cause)}`
    this.reads.report(new Error(message, { cause }))
  }

  private pause(): void {
    this.nextTrial = performance.now() + backoff(++this.trials, FIRST_PAUSE, LONGEST_PAUSE)
  }

  private try(keys: string[]): void {
    this.pause()
    this.reads.together(keys).then(
      () => (this.nextTrial = undefined),
      () => {},
    )
  }
}
