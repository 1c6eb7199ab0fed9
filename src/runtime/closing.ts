import { setTimeout as realSetTimeout, clearTimeout as realClearTimeout } from 'node:timers'
import { Timer } from './timers.js'

const CLOSING_TIME = 2000
/** Between two attempts to deliver what is left. */
const PAUSE = 100
const LONGEST_DELAY = 2 ** 31 - 1

const [setReal, clearReal] = [realSetTimeout, realClearTimeout]

/** The time that a `close` has. Under fake timers it also ends in real time, as a test's last hook does not move them. */
export class Closing {
  private isOver = false
  private readonly over: Promise<false>
  private readonly timer: Timer
  private readonly real: NodeJS.Timeout | undefined

  constructor(timeout = CLOSING_TIME) {
    let end!: () => void
    this.over = new Promise((resolve) => {
      end = () => {
        this.isOver = true
        resolve(false)
      }
    })
    this.timer = new Timer(Math.min(timeout, LONGEST_DELAY), end, true)
    this.real = setTimeout === setReal ? undefined : setReal(end, Math.min(timeout, LONGEST_DELAY))
  }

  /** Resolves to whether the work ended in time. */
  waitFor(work: Promise<unknown>): Promise<boolean> {
    return Promise.race([work.then(() => true), this.over])
  }

  /** Resolves to whether nothing was pending any more in time. */
  async retry(attempt: () => Promise<unknown>, isPending: () => boolean): Promise<boolean> {
    while (!this.isOver && (await this.waitFor(attempt())) && isPending()) {
      let pause!: Timer
      await this.waitFor(new Promise<void>((resume) => (pause = new Timer(PAUSE, resume))))
      pause.cancel()
    }
    return !isPending()
  }

  /** For a `close` that finds another under way, and has less time. */
  static async join(earlier: Promise<boolean>, timeout: number): Promise<boolean> {
    const closing = new Closing(timeout)
    const isInTime = await closing.waitFor(earlier)
    closing.end()
    return isInTime && earlier
  }

  end(): void {
    this.timer.cancel()
    clearReal(this.real)
  }
}
