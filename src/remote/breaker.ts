import type { RemoteOperation } from '../options/events.js'
import { backoff, outsideRequests, weakTimer, type Timer } from '../runtime/timers.js'

const FAILURES_TO_OPEN = 5
const FIRST_PAUSE = 250
const LONGEST_PAUSE = 2000

/** The operations that a call waits for. */
type Awaited = 'get' | 'lease'

function isAwaited(operation: RemoteOperation): operation is Awaited {
  return operation === 'get' || operation === 'lease'
}

/**
 * Opens after repeated failures, and then probes in the background, so that no call waits on a trial. A store can
 * fail by halves: refused writes say nothing against its reads, and good writes nothing for them. So five refused
 * writes start a probe, and no outage.
 */
export class Breaker {
  isOpen = false
  /** Whether the latest write succeeded while reads were failing. */
  takesOnlyWrites = false
  /** Failures and refusals since the latest success of any kind. */
  private inARow = 0
  private areAllRefusals = true
  /** Only a success of the same kind ends these, so after a good probe one more failure opens it again. */
  private readonly failures: Record<Awaited, number> = { get: 0, lease: 0 }
  private pauses = 0
  private isChecking = false
  private timer: Timer | undefined
  private stopped = false

  constructor(
    private readonly probe: () => Promise<unknown>,
    private readonly onChange: (open: boolean) => void,
  ) {}

  succeeded(operation: RemoteOperation): void {
    this.inARow = 0
    this.areAllRefusals = true
    if (isAwaited(operation)) this.failures[operation] = 0
    const isWrite = operation === 'set' || operation === 'invalidate'
    this.takesOnlyWrites = isWrite && this.failures.get > 0
    if (!this.failsCalls()) this.pauses = 0
    else if (operation !== 'probe') return
    if (!this.isOpen) return
    this.isOpen = false
    this.timer?.cancel()
    this.onChange(false)
  }

  /** A read that failed in any way, or any operation that got no answer. */
  failed(operation: RemoteOperation): void {
    if (isAwaited(operation)) this.failures[operation]++
    else if (operation !== 'probe') this.takesOnlyWrites = false
    this.areAllRefusals = false
    const failures = isAwaited(operation) ? this.failures[operation] : 0
    if (Math.max(++this.inARow, failures) >= FAILURES_TO_OPEN) this.open()
  }

  /** A write that ended in an error. The store may be full or gone, and only a read can tell which. */
  refused(): void {
    this.takesOnlyWrites = false
    if (++this.inARow < FAILURES_TO_OPEN) return
    if (this.areAllRefusals) this.check()
    else this.open()
  }

  /** From here on the breaker stays closed: nothing would probe it. */
  stop(): void {
    this.stopped = true
    this.isOpen = false
    this.timer?.cancel()
  }

  private failsCalls(): boolean {
    return Math.max(this.failures.get, this.failures.lease) >= FAILURES_TO_OPEN
  }

  private check(): void {
    if (this.isChecking || this.isOpen || this.stopped) return
    this.isChecking = true
    const end = (): void => void (this.isChecking = false)
    outsideRequests(() => void this.probe().then(end, end))
  }

  private open(): void {
    if (this.isOpen || this.stopped) return
    this.isOpen = true
    this.probeLater()
    this.onChange(true)
  }

  private probeLater(): void {
    this.timer?.cancel()
    this.timer = weakTimer(this, backoff(++this.pauses, FIRST_PAUSE, LONGEST_PAUSE), (breaker) => {
      breaker.probe().catch(() => breaker.isOpen && breaker.probeLater())
    })
  }
}
