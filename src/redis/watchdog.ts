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
    private readonly held = false,
  ) {
    this.wait()
  }

  cancel(): void {
    this.timer.cancel()
  }

  private wait(): void {
    const started = performance.now()
    const endSlice = (): void => {
      const wasBlocked = performance.now() - started > SLICE + BLOCKED_SLICE
      this.left -= wasBlocked ? BLOCKED_SLICE : SLICE
      if (this.left > 0) this.wait()
      // Timers run before I/O, so the answer may be waiting unread.
      else this.timer = new Timer(1, this.fire, this.held)
    }
    this.timer = new Timer(SLICE, endSlice, this.held)
  }
}

/** Resolves as `work` does, or to `undefined` after `limit` ms of silence. It keeps the process alive only if `held`. */
export function unlessSilent<T>(limit: number, work: Promise<T>, held = false): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const watchdog = new Watchdog(limit, () => resolve(undefined), held)
    void work.then(resolve, reject).finally(() => watchdog.cancel())
  })
}
