// What Redis does for a coordinator, in memory: one order of invalidations, their marks and log, and leases.
import { Roster } from './roster.js'

/** How long a finished load is remembered. */
const AFTERGLOW = 2000
/** Redis counts in whole milliseconds, so a load of the same one may have come after the read. */
const ROUNDING = 2

export type Stamp = readonly [epoch: string, position: number]
export type Notice = readonly [kind: 'key' | 'tag' | 'method' | 'all', name: string]

export interface Heard {
  stamp: Stamp
  /** When the latest invalidation was made. */
  at: number
}

export interface LogEntry {
  /** An invalidation, and the member that sent it. */
  message?: {
    subject: string
    sender: object
    notice: Notice
    group?: { name: string; id: string; tags: string[] }
    at: number
    receipt?: unknown
  }
  /** The server's stamp, and its time, once this was in the log. */
  heard?: Heard
  /** The key of a load that another process waited for. */
  released?: string
}

export interface LeaseRequest {
  key: string
  holder: string
  life: number
  traceparent: string
  /** The marks that prove a running load overtaken, and those that only make it suspect. */
  marks: string[]
  maybe: string[]
}

interface Lease {
  holder: string | undefined
  stamp: Stamp
  since: number
  ends: number
  traceparent: string
  isAwaited: boolean
  /** It took over from a live holder, and is not suspected in turn. */
  isHeir: boolean
  result?: string
}

export class Server {
  readonly log: LogEntry[] = []
  /** A reader whose place in the log lies before this has lost track. */
  firstKept = 0
  latest: Heard = { stamp: ['epoch0', 0], at: -Infinity }
  /** Each is called when the log has grown. */
  readonly readers = new Set<() => void>()
  readonly roster = new Roster()
  private epochs = 0
  private position = 0
  private floor = 0
  private holders = 0
  private readonly marks = new Map<string, number>()
  private readonly leases = new Map<string, Lease>()

  /** @param onLeaseLost Hears of a lease that ran out, or was evicted, before its release. */
  constructor(private readonly onLeaseLost = () => {}) {}

  newHolder() {
    return `holder${++this.holders}`
  }

  publish(marks: string[], message: LogEntry['message']): Stamp {
    this.position++
    for (const mark of marks) this.marks.set(mark, this.position)
    this.append({ message })
    return this.stamp()
  }

  /** Publishes, and moves the key's lease to the new stamp if nothing had overtaken the load. */
  replace(
    load: { key: string; stamp: Stamp; marks: string[] },
    implied: string[],
    message: LogEntry['message'],
  ) {
    const isCurrent = this.isValid(load.stamp, load.marks)
    const stamp = this.publish([load.key, ...implied], message)
    const lease = this.leaseOf(load.key)
    if (isCurrent && lease?.holder) lease.stamp = stamp
    return [stamp, isCurrent]
  }

  standing() {
    return { epoch: this.stamp()[0], position: this.position, floor: this.floor }
  }

  isValid([epoch, position]: Stamp, marks: string[]) {
    if (epoch !== this.stamp()[0] || position < this.floor || position > this.position) return false
    return marks.every((mark) => (this.marks.get(mark) ?? 0) <= position)
  }

  claim({ key, holder, life, traceparent, marks, maybe }: LeaseRequest) {
    const now = Date.now()
    const stamp = this.stamp()
    const earlier = this.leaseOf(key)
    const current = earlier && this.isValid(earlier.stamp, marks) ? earlier : undefined
    if (current?.result === 'unshared') return { stamp }
    if (current?.holder) {
      const isSuspect = !current.isHeir && !this.isValid(current.stamp, maybe)
      if (!isSuspect || now - current.since < life) {
        current.isAwaited = true
        return { stamp, held: { ...current, left: current.ends - now } }
      }
    }
    const isAwaited = earlier?.isAwaited ?? false
    const isHeir = current?.holder !== undefined
    this.leases.set(key, { holder, stamp, since: now, ends: now + life, traceparent, isAwaited, isHeir })
    const storedAgo = current?.result === 'stored' ? now - (current.ends - AFTERGLOW) - ROUNDING : Infinity
    return { stamp, granted: { storedAgo } }
  }

  renew(key: string, holder: string, life: number) {
    const lease = this.leaseOf(key)
    if (lease?.holder === holder) lease.ends = Date.now() + life
  }

  release(key: string, holder: string, result: string) {
    const lease = this.leaseOf(key)
    if (lease?.holder !== holder) return
    if (lease.isAwaited) this.append({ released: key })
    if (result === 'failed') this.leases.delete(key)
    else Object.assign(lease, { holder: undefined, isAwaited: false, result, ends: Date.now() + AFTERGLOW })
  }

  // What an operator, or a lack of memory, does to it

  /** Forgets everything, and begins a new epoch. */
  flush() {
    this.epochs++
    this.position = this.floor = 0
    this.marks.clear()
    this.evictLeases()
    this.append({})
    this.trimLog()
    this.roster.forget()
  }

  trimLog() {
    this.firstKept = this.log.length
  }

  trimMarks() {
    this.floor = Math.max(this.floor, ...this.marks.values())
    this.marks.clear()
  }

  evictLeases() {
    this.leases.clear()
    this.onLeaseLost()
  }

  private stamp(): Stamp {
    return [`epoch${this.epochs}`, this.position]
  }

  private leaseOf(key: string) {
    const lease = this.leases.get(key)
    if (!lease || Date.now() <= lease.ends) return lease
    this.leases.delete(key)
    if (lease.holder) this.onLeaseLost()
    return undefined
  }

  private append(entry: LogEntry) {
    this.latest = { stamp: this.stamp(), at: entry.message?.at ?? this.latest.at }
    this.log.push({ ...entry, heard: this.latest })
    for (const wake of this.readers) wake()
  }
}
