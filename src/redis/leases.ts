import type { Claim, Lease, Stamp } from '../remote/coordinator/protocol.js'
import { chunks, Collector } from '../runtime/collector.js'
import { Timer, within } from '../runtime/timers.js'
import { Work } from '../runtime/work.js'
import { newId } from './connection.js'
import { AFTERGLOW, REPLY_FIELDS } from './lease-script.js'
import { outsideRequests } from './link.js'
import type { Session } from './session.js'

const RENEWALS_PER_LIFE = 3
/** Redis counts in whole milliseconds. */
const ROUNDING = 2
/** How long a release waits for Redis's answer. */
const RELEASE_TIME = 1000
/** Redis runs nothing else meanwhile. */
const STEPS_PER_REQUEST = 250

export interface LeaseRequest {
  subject: string
  key: string
  /** The marks that prove a running load overtaken, and those that only make it suspect. */
  marks: string[]
  maybe: string[]
  traceparent: string
  readAt: number
  /** Hears why Redis would not keep the lease, as when it is full. The load goes ahead without one. */
  onRefused(error: Error): void
}

interface LeaseStep {
  key: string
  given: { op: 'claim' | 'renew' | 'release'; [field: string]: unknown }
  resolve(reply: string[]): void
  reject(error: unknown): void
}

interface LeaseWait {
  subject: string
  wake(): void
}

/** Single flight across processes: takes, renews and releases leases, and wakes those who wait for one. */
export class Leases {
  private readonly waiters = new Map<string, Set<LeaseWait>>()
  private readonly held = new Set<Lease>()
  private readonly releasing = new Work()
  private readonly steps = new Collector<LeaseStep>(
    (steps) => chunks(steps, STEPS_PER_REQUEST).forEach((part) => this.send(part)),
    'turn',
  )

  /** @param life How long a lease outlives its last renewal, in ms. */
  constructor(
    private readonly session: Session,
    private readonly life: number,
  ) {}

  async claim({ subject, key, readAt, onRefused, ...given }: LeaseRequest): Promise<Claim> {
    const { life } = this
    const own = newId()
    // Listening starts first, as word of the release can overtake the answer to the claim.
    const { changed, wake } = this.listen(subject, key)
    let reply: string[]
    try {
      reply = await this.ask(key, { op: 'claim', ...given, holder: own, life })
    } catch (error) {
      wake()
      throw error
    }
    const [epoch, position, status, left, holder, traceparent] = reply
    const stamp: Stamp = [epoch, Number(position)]
    if (status === 'held') {
      // Nobody announces that a holder has died.
      const timer = new Timer(Math.min(Math.max(Number(left), 0) + 1, life / RENEWALS_PER_LIFE), wake)
      return { stamp, holder, traceparent, changed: changed.then(() => timer.cancel()) }
    }
    wake()
    if (status === 'refused') {
      // No failure of the claim: that would open the breaker, and end the checks of remote hits too.
      onRefused(new Error(`glasscache: the coordinator's Redis refused a lease: ${reply[3]}`))
      return { stamp, lease: undefined, justLoaded: false }
    }
    const lease = status === 'alone' ? undefined : this.hold(key, own)
    const storedAgo = status === 'stored' ? AFTERGLOW - Number(left) - ROUNDING : Infinity
    const readAgo = performance.now() - readAt
    // A load that waited long for its slot may have missed one that Redis no longer remembers.
    return { stamp, lease, justLoaded: storedAgo < readAgo || (readAgo > AFTERGLOW && readAgo < Infinity) }
  }

  /** Resolves when Redis has answered every release, so that nobody has to wait a lease out. */
  releaseAll(): Promise<void> {
    for (const lease of this.held) void lease.release('failed')
    return this.releasing.idle()
  }

  wakeKey(key: string): void {
    for (const { wake } of this.waiters.get(key) ?? []) wake()
  }

  /** With no subject, wakes all. */
  wakeSubject(subject?: string): void {
    for (const waiters of this.waiters.values()) {
      for (const waiter of waiters) if ((subject ?? waiter.subject) === waiter.subject) waiter.wake()
    }
  }

  private ask(key: string, given: LeaseStep['given']): Promise<string[]> {
    return new Promise((resolve, reject) => this.steps.add({ key, given, resolve, reject }))
  }

  private send(steps: LeaseStep[]): void {
    const given = steps.map((step) => step.given)
    const operation = given.some(({ op }) => op === 'claim') ? 'claim' : 'release'
    const keys = steps.map(({ key }) => key)
    this.session
      .use((connection) => connection.run(operation, given, keys))
      .then(
        (replies) =>
          steps.forEach(({ resolve }, i) => resolve(replies.slice(i * REPLY_FIELDS, (i + 1) * REPLY_FIELDS))),
        (error: unknown) => steps.forEach(({ reject }) => reject(error)),
      )
  }

  private listen(subject: string, key: string): { changed: Promise<void>; wake: () => void } {
    const waiters = this.waiters.get(key) ?? new Set<LeaseWait>()
    const waiter: LeaseWait = { subject, wake: () => {} }
    const changed = new Promise<void>((resolve) => {
      waiter.wake = () => {
        if (waiters.delete(waiter) && waiters.size === 0) this.waiters.delete(key)
        resolve()
      }
    })
    this.waiters.set(key, waiters.add(waiter))
    return { changed, wake: waiter.wake }
  }

  private hold(key: string, holder: string): Lease {
    const { life } = this
    // A failure needs no answer here: the session reports it, and the lease runs out by itself.
    const tell = (op: 'renew' | 'release', given: object): Promise<void> =>
      this.ask(key, { op, holder, ...given }).then(
        () => {},
        () => {},
      )
    let timer: Timer
    let released: Promise<void> | undefined
    const renewLater = (): void => {
      timer = new Timer(life / RENEWALS_PER_LIFE, () => {
        void tell('renew', { life })
        renewLater()
      })
    }
    outsideRequests(renewLater)
    const lease: Lease = {
      release: (result) => {
        if (released) return released
        timer.cancel()
        this.held.delete(lease)
        released = within(RELEASE_TIME, tell('release', { result, key }))
        this.releasing.track(released)
        return released
      },
    }
    this.held.add(lease)
    return lease
  }
}
