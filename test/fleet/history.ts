// Judges the history of a soak run. It knows nothing of the library: only what was called, when, and what
// came back. Times are milliseconds on the host's monotonic clock, which all processes share.

/** How long another process may go on serving its own copy, while it and Redis run undisturbed. */
export const DELIVERY = 500
/** How long a process may take to be back in touch after an outage of Redis. */
export const RECONNECTION = 3000
/** How long an invalidation that was not confirmed may take to land, while its sender and Redis run undisturbed. */
export const RETRY = 5000
const LONG_STALL = 1000

export interface Value {
  /** Unique to the load or the `set` that made it. */
  id: string
  /** The cache that made it. */
  by: string
  /** When its load began. A value given to `set` has none. */
  loadedAt?: number
  /** All that can invalidate it: its key first, then its method, its subject and its tags. */
  scopes: string[]
}

interface Call {
  process: string
  cache: string
  start: number
  end: number
}

export interface Read extends Call {
  type: 'read'
  key: string
  /** Whether the cache keeps nothing locally and makes one call at a time. */
  isBare?: boolean
  value?: Value
  /** An error that the backend did not throw. */
  error?: string
}

export interface Invalidation extends Call {
  type: 'invalidation'
  kind: string
  scopes: string[]
  /** Whether it resolved `true`. A write gives no such result. */
  confirmed: boolean
  /** The value that a `set` stored. */
  stored?: string
}

/** Redis was disturbed, or a process did not run. A kill is a pause that outlasts the run. */
export type Disturbance = { kind: string; start: number; end: number } & (
  { type: 'outage' } | { type: 'pause'; process: string }
)

export type Event = Read | Invalidation | Disturbance

export interface Violation {
  rule: 'own' | 'remote' | 'copy' | 'answer' | 'strict'
  read: Read
  invalidation?: Invalidation
}

export const RULES = {
  own: 'a cache served what it had itself invalidated',
  remote: 'a remote tier served what had been invalidated',
  copy: 'a process kept its copy for too long',
  strict: 'a call that began after an invalidation had resolved true got what that had overtaken',
  answer: "a call got another key's value, or an error that was not the backend's",
}

export function check(history: Event[], { strict = false } = {}) {
  const reads = history.filter((event) => event.type === 'read')
  const invalidations = history.filter((event) => event.type === 'invalidation').sort(byStart)
  const calm = new Calm(history)
  const overtaking = overtakers(invalidations)
  const heldSince = holdings(reads)
  const landings = new Map(invalidations.map((each) => [each, landingOf(each, calm)]))
  const violations: Violation[] = []
  /** For each read of an invalidated copy in a calm time, how long after the landing it began. */
  const lags: number[] = []
  let excused = 0

  function brokenRule(read: Read, invalidation: Invalidation): Violation['rule'] | undefined {
    // All others act before they return, and a write before it settles.
    const acted = invalidation.kind === 'write' ? invalidation.end : invalidation.start
    if (read.cache === invalidation.cache && read.start > acted) return 'own'
    if (strict && invalidation.confirmed && read.start > invalidation.end) return 'strict'
    const landed = landings.get(invalidation)!
    if (read.start <= landed) return undefined
    if (read.isBare || heldSince(read) > landed) return 'remote'
    return read.start > calm.after(landed, DELIVERY, read.process, RECONNECTION) ? 'copy' : undefined
  }

  for (const read of reads) {
    if (read.error !== undefined || (read.value && read.value.scopes[0] !== read.key)) {
      violations.push({ rule: 'answer', read })
    } else if (read.value) {
      const earlier = overtaking(read.value, read.start)
      const invalidation = earlier.find((each) => brokenRule(read, each))
      const landed = earlier.reduce((first, each) => Math.min(first, landings.get(each)!), Infinity)
      if (invalidation) violations.push({ rule: brokenRule(read, invalidation)!, read, invalidation })
      else if (read.start <= landed) continue
      else if (calm.isUndisturbed(landed, read.start, read.process)) lags.push(read.start - landed)
      else excused++
    }
  }
  return { violations, reads, invalidations, lags, excused }
}

function byStart(a: { start: number }, b: { start: number }) {
  return a.start - b.start
}

function landingOf({ confirmed, end, process }: Invalidation, calm: Calm) {
  return confirmed ? end : calm.after(end, RETRY, process, 0)
}

/** Finds the invalidations that cover a value, and were called after its load began and before a given time. */
function overtakers(invalidations: Invalidation[]) {
  const byScope = new Map<string, Invalidation[]>()
  const setAt = new Map<string, number>()
  for (const invalidation of invalidations) {
    const { scopes, stored, confirmed, end } = invalidation
    for (const scope of scopes) {
      if (!byScope.has(scope)) byScope.set(scope, [])
      byScope.get(scope)!.push(invalidation)
    }
    // A `set` takes its place in the order at some moment before it is confirmed.
    if (stored && confirmed) setAt.set(stored, end)
  }
  return ({ id, loadedAt, scopes }: Value, before: number) =>
    scopes.flatMap((scope) => {
      const list = byScope.get(scope) ?? []
      return list.slice(firstAfter(list, loadedAt ?? setAt.get(id) ?? Infinity), firstAfter(list, before))
    })
}

function firstAfter(sorted: Invalidation[], time: number) {
  let [low, high] = [0, sorted.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if (sorted[middle].start > time) high = middle
    else low = middle + 1
  }
  return low
}

/** The earliest that a cache can have had a value: it made it, or one of its calls that began then got it. */
function holdings(reads: Read[]) {
  const since = new Map<string, number>()
  const nameOf = ({ cache, value }: Read) => `${cache} ${value?.id}`
  for (const read of reads) since.set(nameOf(read), Math.min(read.start, since.get(nameOf(read)) ?? Infinity))
  return (read: Read) => (read.value!.by === read.cache ? -Infinity : since.get(nameOf(read))!)
}

class Calm {
  private readonly disturbances: Disturbance[]

  constructor(history: Event[]) {
    this.disturbances = history
      .filter((event) => event.type === 'outage' || event.type === 'pause')
      .sort(byStart)
  }

  /** When a process and Redis have first run for `length` on end since `from`. Outages count `grace` longer. */
  after(from: number, length: number, process: string, grace: number) {
    let stalled = 0
    for (const each of this.disturbances) {
      if (each.start > from + stalled + length) break
      if (each.type === 'pause' && each.process !== process) continue
      const end = each.type === 'outage' ? each.end + grace : each.end
      if (end <= from) continue
      // A short stall ends no connection, so it only stops the clock.
      if (each.kind === 'stall' && end - each.start < LONG_STALL) stalled += end - Math.max(each.start, from)
      else [from, stalled] = [end, 0]
    }
    return from + stalled + length
  }

  isUndisturbed(from: number, to: number, process: string) {
    return this.after(from, to - from, process, RECONNECTION) === from + (to - from)
  }
}
