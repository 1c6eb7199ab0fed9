import pLimit from 'p-limit'
import type { Step } from '../../runtime/step.js'
import { compress, writeEnvelope, type BaseTokens, type Encoded } from '../codec/envelope.js'
import { covers, type Address, type Target } from '../names.js'
import { isRefusal } from '../stores/store-errors.js'
import type { TierParts } from './tier-parts.js'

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

interface Job extends Write {
  cancelled: boolean
  resolve(result: WriteResult): void
}

/** The writes of one key: one at a time, and of those that wait only the latest. */
interface Lane {
  running: Job | undefined
  waiting: Job | undefined
  /** Settles when the store has answered the running write, or its deadline has passed. */
  sent: Promise<unknown> | undefined
}

/** Writes to one tier in the background, in order for each key, within bounds. */
export class Writer {
  private readonly lanes = new Map<string, Lane>()
  private readonly limit = pLimit(MOST_WRITES_AT_ONCE)
  private characters = 0
  private isOverflowing = false

  constructor(private readonly parts: TierParts) {}

  /** Never rejects. */
  write(write: Write): Promise<WriteResult> {
    if (!this.parts.connection.isUp || !(write.isAwaited || this.hasRoom())) return Promise.resolve('dropped')
    return new Promise((resolve) => {
      const { key } = write.address
      let lane = this.lanes.get(key)
      if (!lane) {
        const opened: Lane = (lane = { running: undefined, waiting: undefined, sent: undefined })
        this.lanes.set(key, opened)
        this.parts.work.track(this.limit(() => this.drain(key, opened)))
      }
      this.dropWaiting(lane)
      lane.waiting = { ...write, cancelled: false, resolve }
      this.characters += write.encoded.payload.length
    })
  }

  /** Stops the writes that `target` covers, as far as they have not been sent. */
  cancel(target: Target): void {
    const lanes = target.kind === 'key' ? [this.lanes.get(target.address.key)] : this.lanes.values()
    const isCovered = (job: Job | undefined): job is Job =>
      job !== undefined && covers(target, job.address, job.encoded.facts.tags)
    for (const lane of lanes) {
      if (isCovered(lane?.running)) lane.running.cancelled = true
      if (isCovered(lane?.waiting)) this.dropWaiting(lane)
    }
  }

  /** The key's write that is with the store now. Never rejects. */
  sent(key: string): Promise<unknown> | undefined {
    return this.lanes.get(key)?.sent
  }

  private hasRoom(): boolean {
    const isFull = this.lanes.size >= MOST_QUEUED_WRITES || this.characters >= MOST_QUEUED_CHARACTERS
    if (isFull && !this.isOverflowing) {
      this.isOverflowing = true
      this.parts.watcher.error(new Error(`glasscache: ${this.parts.name} is behind; new entries stay local`))
    }
    if (this.lanes.size === 0) this.isOverflowing = false
    return !isFull
  }

  private dropWaiting(lane: Lane): void {
    if (lane.waiting) this.finish(lane.waiting, 'dropped')
    lane.waiting = undefined
  }

  private finish(job: Job, result: WriteResult): void {
    this.characters -= job.encoded.payload.length
    job.resolve(result)
  }

  private async drain(key: string, lane: Lane): Promise<void> {
    while (lane.waiting) {
      const job = (lane.running = lane.waiting)
      lane.waiting = undefined
      const step = job.step?.child('cache.remote.set', { 'cache.tier': this.parts.name })
      const sending = step ? step.run(() => this.send(job, lane)) : this.send(job, lane)
      const result = await sending.catch((error: unknown): WriteResult => {
        this.parts.validity.forgetLookups()
        step?.fail(error)
        return 'failed'
      })
      step?.end()
      lane.running = lane.sent = undefined
      this.finish(job, result)
    }
    this.lanes.delete(key)
  }

  private async send(job: Job, lane: Lane): Promise<WriteResult> {
    const { connection, store, unconfirmed, validity } = this.parts
    const { address, encoded } = job
    if (job.after) await job.after
    const packed = this.parts.compress ? await compress(encoded.payload) : undefined
    // A tag's token has to outlast the entries that follow it, within what the store honours.
    const longest = encoded.facts.tags ? store.longestTtl / 2 : store.longestTtl
    const until = Math.min(job.keepUntil, Date.now() + Math.min(this.parts.ttl, longest))
    const isOutdated = (): boolean => job.cancelled || until <= Date.now()
    if (isOutdated() || !validity.canSeal(encoded) || !connection.isUp) return 'dropped'

    let confirmation: Promise<void> | undefined
    const result = connection
      .run('set', async (attempt): Promise<WriteResult> => {
        const seal = await validity.seal(address, encoded, until, job.base)
        if (!job.base || encoded.facts.tags) attempt.answered()
        // The last look: from here on, an invalidation has to wait for this write or outdate its tokens.
        if (isOutdated() || attempt.timedOut) return 'dropped'
        const payload = packed ?? encoded.payload
        const text = writeEnvelope({ ...encoded, key: address.key, payload, compressed: !!packed, seal })
        lane.sent = result.catch(() => {})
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
