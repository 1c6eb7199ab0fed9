import pLimit from 'p-limit'
import type { TierOptions } from '../../options/settings.js'
import type { Pin } from '../../runtime/history.js'
import type { Step } from '../../runtime/step.js'
import { compress, writeEnvelope, type BaseTokens, type Encoded } from '../codec/envelope.js'
import type { RemoteContext } from '../group-remotes.js'
import type { GuardedConnection } from '../guarded-connection.js'
import type { Address, Target } from '../names.js'
import { isRefusal } from '../stores/store-errors.js'
import type { Store } from '../stores/store.js'
import type { Validity } from '../validity/validity.js'

/** Few enough that a write's deadline measures the store, and not the line in front of it. */
const MOST_WRITES_AT_ONCE = 128
const MOST_QUEUED_WRITES = 20_000
const MOST_QUEUED_CHARACTERS = 64 * 1024 * 1024

export interface Write {
  address: Address
  encoded: Encoded
  /** When the remote copy stops being of use, as a fallback too. */
  keepUntil: number
  base: BaseTokens | undefined
  /** Earlier invalidations that would take this entry with them if it overtook them. */
  after?: Promise<unknown>
  step: Step | undefined
  /** Whether a caller waits for it, which takes the place of the queue's bounds. */
  isAwaited?: boolean
}

/**
 * `'dropped'`: not sent, as it was outdated or the tier was down or behind. `'failed'` has been reported.
 * `'contested'`: written, but an earlier write may yet overwrite it.
 */
export type WriteResult = 'written' | 'contested' | 'failed' | 'dropped'

interface QueuedWrite extends Write {
  cancelled: boolean
  /** The version of the changes when it was queued. */
  since: number
  pin: Pin
  resolve(result: WriteResult): void
}

/** The writes of one key: one at a time, and of those that wait only the latest. */
interface KeyWrites {
  running: QueuedWrite | undefined
  waiting: QueuedWrite | undefined
  /** Settles when the store has answered the running write, or its deadline has passed. */
  sent: Promise<unknown> | undefined
  drained?: Promise<void>
}

/** Writes to one tier in the background, in order for each key, within bounds. */
export class Writer {
  readonly unconfirmed = new UnconfirmedWrites()
  private readonly byKey = new Map<string, KeyWrites>()
  private readonly limit = pLimit(MOST_WRITES_AT_ONCE)
  private characters = 0
  private isOverflowing = false

  constructor(
    private readonly context: RemoteContext,
    private readonly store: Store,
    private readonly connection: GuardedConnection,
    private readonly validity: Validity,
    private readonly options: TierOptions,
  ) {}

  /** Never rejects. */
  write(write: Write): Promise<WriteResult> {
    if (!this.connection.isUp || !(write.isAwaited || this.hasRoom())) return Promise.resolve('dropped')
    return new Promise((resolve) => {
      const { key } = write.address
      let writes = this.byKey.get(key)
      if (!writes) {
        const opened: KeyWrites = (writes = { running: undefined, waiting: undefined, sent: undefined })
        this.byKey.set(key, opened)
        this.context.work.track((opened.drained = this.limit(() => this.drain(key, opened))))
      }
      this.dropWaiting(writes)
      const { changes } = this.context
      writes.waiting = { ...write, cancelled: false, since: changes.version, pin: changes.pin(), resolve }
      this.characters += write.encoded.payload.length
    })
  }

  /** Stops the writes that `target` covers, as far as they have not been sent. Each looks after its tags itself. */
  cancel(target: Target): void {
    if (target.kind === 'tag') return
    const affected = target.kind === 'key' ? [this.byKey.get(target.address.key)] : this.byKey.values()
    const isCovered = (queued: QueuedWrite | undefined): queued is QueuedWrite =>
      queued !== undefined &&
      (target.kind !== 'method' || target.methodMarker === queued.address.methodMarker)
    for (const writes of affected) {
      if (isCovered(writes?.running)) writes.running.cancelled = true
      if (isCovered(writes?.waiting)) this.dropWaiting(writes)
    }
  }

  /** Whether the store has a write of the key that it has not confirmed. */
  mayYetWrite(address: Address): boolean {
    return this.sent(address.key) !== undefined || this.unconfirmed.has(address)
  }

  /** The key's write that is with the store now. Never rejects. */
  sent(key: string): Promise<unknown> | undefined {
    return this.byKey.get(key)?.sent
  }

  drained(key: string): Promise<void> | undefined {
    return this.byKey.get(key)?.drained
  }

  private hasRoom(): boolean {
    const isFull = this.byKey.size >= MOST_QUEUED_WRITES || this.characters >= MOST_QUEUED_CHARACTERS
    if (isFull && !this.isOverflowing) {
      this.isOverflowing = true
      this.context.watcher.error(
        new Error(`glasscache: ${this.connection.name} is behind; new entries stay local`),
      )
    }
    if (this.byKey.size === 0) this.isOverflowing = false
    return !isFull
  }

  private dropWaiting(writes: KeyWrites): void {
    if (writes.waiting) this.finish(writes.waiting, 'dropped')
    writes.waiting = undefined
  }

  private finish(queued: QueuedWrite, result: WriteResult): void {
    this.characters -= queued.encoded.payload.length
    queued.pin.release()
    queued.resolve(result)
  }

  private async drain(key: string, writes: KeyWrites): Promise<void> {
    while (writes.waiting) {
      const queued = (writes.running = writes.waiting)
      writes.waiting = undefined
      const step = queued.step?.child('cache.remote.set', { 'cache.tier': this.connection.name })
      const sending = step ? step.run(() => this.send(queued, writes)) : this.send(queued, writes)
      const result = await sending.catch((error: unknown): WriteResult => {
        this.validity.forgetLookups()
        step?.fail(error)
        return 'failed'
      })
      step?.end()
      writes.running = writes.sent = undefined
      this.finish(queued, result)
    }
    this.byKey.delete(key)
  }

  private async send(queued: QueuedWrite, writes: KeyWrites): Promise<WriteResult> {
    const { connection, store, unconfirmed, validity } = this
    const { ttl = Infinity, compress: compresses = this.context.settings.compress } = this.options
    const { address, encoded } = queued
    if (queued.after) await queued.after
    const packed = compresses ? await compress(encoded.payload) : undefined
    // A tag's token has to outlast the entries that follow it, within what the store honours.
    const longest = encoded.facts.tags ? store.longestTtl / 2 : store.longestTtl
    const until = Math.min(queued.keepUntil, Date.now() + Math.min(ttl, longest))
    const isOutdated = (): boolean =>
      queued.cancelled ||
      until <= Date.now() ||
      this.context.changes.overtook(queued.since, encoded.facts.tags)
    if (isOutdated() || !validity.canSeal(encoded) || !connection.isUp) return 'dropped'

    let confirmation: Promise<void> | undefined
    const result = connection
      .run('set', async (attempt): Promise<WriteResult> => {
        const seal = await validity.seal(address, encoded, until, queued.base)
        if (!queued.base || encoded.facts.tags) attempt.answered()
        // The last look: from here on, an invalidation has to wait for this write or outdate its tokens.
        if (isOutdated() || attempt.timedOut) return 'dropped'
        const payload = packed ?? encoded.payload
        const text = writeEnvelope({ ...encoded, key: address.key, payload, compressed: !!packed, seal })
        writes.sent = result.catch(() => {})
        const isContested = unconfirmed.has(address)
        await (confirmation = store.set(address.key, text, until - Date.now()))
        return isContested ? 'contested' : 'written'
      })
      .catch((error: unknown) => {
        if (confirmation && !isRefusal(error)) unconfirmed.add({ ...address, until }, confirmation)
        throw error
      }) as Promise<WriteResult>
    return result
  }
}

const MOST_WRITES = 1000

interface UnconfirmedWrite {
  /** `undefined` stands for every key of the method. */
  key: string | undefined
  methodMarker: string
  /** When the entry would have expired anyway. */
  until: number
}

/** Writes that failed or passed their deadline. The store may still carry them out, even after a delete. */
class UnconfirmedWrites {
  private writes = new Set<UnconfirmedWrite>()

  /** Keeps the write until the store confirms it, which it may never do. */
  add(write: UnconfirmedWrite, confirmation: Promise<void>): void {
    if (this.writes.size >= MOST_WRITES) this.widen()
    this.writes.add(write)
    confirmation.then(
      () => this.forget(write),
      () => {},
    )
  }

  forget(write: UnconfirmedWrite): void {
    this.writes.delete(write)
  }

  ofMethod(methodMarker: string): UnconfirmedWrite[] {
    const now = Date.now()
    for (const write of this.writes) if (write.until <= now) this.forget(write)
    return [...this.writes].filter((write) => write.methodMarker === methodMarker)
  }

  has({ key, methodMarker }: Address): boolean {
    return this.writes.size > 0 && this.ofMethod(methodMarker).some((write) => (write.key ?? key) === key)
  }

  private widen(): void {
    const ends = new Map<string, number>()
    for (const { methodMarker, until } of this.writes) {
      ends.set(methodMarker, Math.max(until, ends.get(methodMarker) ?? 0))
    }
    this.writes = new Set([...ends].map(([methodMarker, until]) => ({ key: undefined, methodMarker, until })))
  }
}
