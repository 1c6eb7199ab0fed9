import { waitingTime } from '../../runtime/timers.js'

/** A claim is slow if it takes this share of `remoteTimeout`, or gets no answer. */
const SLOW = 1 / 4

/**
 * The time for which slow claims of leases have held slots. It counts against the `remoteTimeout` of the loads
 * in line behind them, which would otherwise wait for an ailing coordinator once for each load ahead.
 */
export class SlowClaims {
  total = 0
  private countedUntil = -Infinity

  async time<T>(claim: Promise<T>, remoteTimeout: number): Promise<T> {
    const began = waitingTime()
    const answer = await claim
    const now = waitingTime()
    if (answer === undefined || now - began >= remoteTimeout * SLOW) {
      // Claims that overlap held up the line only once.
      this.total += now - Math.max(began, this.countedUntil)
      this.countedUntil = now
    }
    return answer
  }
}
