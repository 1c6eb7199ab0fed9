import { Timer } from '../runtime/timers.js'

const SLICE = 250
/** What a slice counts for if the event loop was blocked in it. Not nothing, or a busy process would never give up. */
const BLOCKED_SLICE = 50

/** A timer for a server's silence. Time in which this process could not have read an answer hardly counts. */
export class Watchdog {
  private timer!: Timer

  constructor(
    private left: number,
    private readonly fire: () => void,
  ) {
    this.wait()
  }

  cancel(): void {
    this.timer.cancel()
  }

  private wait(): void {
    const started = performance.now()
    this.timer = new Timer(SLICE, () => {
      const wasBlocked = performance.now() - started > SLICE + BLOCKED_SLICE
      this.left -= wasBlocked ? BLOCKED_SLICE : SLICE
      if (this.left > 0) this.wait()
      // Timers run before I/O, so the answer may be waiting unread.
      else this.timer = new Timer(1, this.fire)
    })
  }
}

/** Resolves as `work` does, or to `undefined` after `limit` ms of silence. It keeps no process alive. */
export function unlessSilent<T>(limit: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const watchdog = new Watchdog(limit, () => resolve(undefined))
    void work.then(resolve, reject).finally(() => watchdog.cancel())
  })
}
