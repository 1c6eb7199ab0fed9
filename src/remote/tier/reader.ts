import { chunks, Collector } from '../../runtime/collector.js'
import { messageOf } from '../../runtime/errors.js'
import { decompress, readEnvelope, type Envelope } from '../codec/envelope.js'
import type { Attempt } from '../guarded-connection.js'
import type { InvalidationQueue } from '../invalidation-queue.js'
import type { Address } from '../names.js'
import type { Distrusts, Row } from '../validity/validity.js'
import type { TierParts } from './tier-parts.js'

const MOST_KEYS_AT_ONCE = 5000

interface Read extends Row {
  resolve(row: Row): void
}

export function unreadable(key: string, cause: unknown): Error {
  return new Error(`glasscache: the stored entry ${key} is unreadable: ${messageOf(cause)}`, { cause })
}

/** Reads one tier. The keys wanted in a tick go out in one multi-key read, and share one deadline. */
export class Reader {
  private readonly collector = new Collector<Read>((reads) => {
    for (const batch of chunks(reads, MOST_KEYS_AT_ONCE)) this.send(batch)
  })

  constructor(
    private readonly parts: TierParts,
    private readonly queue: InvalidationQueue,
  ) {}

  /** Gives the entry, decompressed, if it passes the checks in the store. Never rejects. */
  read(address: Address): Promise<Row> {
    return new Promise((resolve) =>
      this.collector.add({ address, envelope: undefined, base: undefined, resolve }),
    )
  }

  private send(reads: Read[]): void {
    this.parts.connection
      .run('get', (attempt) => this.fill(reads, attempt))
      .then(
        () => reads.forEach((read) => read.resolve(read)),
        (error: unknown) => reads.forEach(({ address, resolve }) => resolve({ address, error })),
      )
  }

  private async fill(all: Row[], attempt: Attempt): Promise<void> {
    const { store, validity } = this.parts
    const { queue } = this
    const { collapses } = queue
    // A collapse drops pending tags for a new subject token, which this read may miss.
    const distrusts: Distrusts = (address, tags) =>
      collapses !== queue.collapses || queue.distrusts(address, tags)
    const rows = all.filter(({ address }) => !distrusts(address, undefined))

    const keys = [...rows.map(({ address }) => address.key), ...validity.keysToFetch(rows)]
    const stored = keys.length > 0 ? await store.getMany(keys) : []
    if (attempt.timedOut) return
    rows.forEach((row, index) => (row.envelope = this.open(row.address, stored[index])))

    const checking = validity.checkInStore(rows, stored.slice(rows.length), distrusts)
    if (checking) await checking
    for (const row of rows) if (row.envelope?.compressed && !attempt.timedOut) await this.unpack(row)
  }

  private open(address: Address, stored: unknown): Envelope | undefined {
    if (stored === undefined) return undefined
    try {
      const envelope = readEnvelope(stored)
      return Date.now() < envelope.seal.until ? envelope : undefined
    } catch (error) {
      this.parts.watcher.error(unreadable(address.key, error))
      return undefined
    }
  }

  private async unpack(row: Row): Promise<void> {
    try {
      row.envelope = { ...row.envelope!, payload: await decompress(row.envelope!.payload), compressed: false }
    } catch (error) {
      row.envelope = undefined
      this.parts.watcher.error(unreadable(row.address.key, error))
    }
  }
}
