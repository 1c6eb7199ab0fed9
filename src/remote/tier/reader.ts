import { chunks, Collector } from '../../runtime/collector.js'
import { messageOf } from '../../runtime/errors.js'
import type { Step } from '../../runtime/step.js'
import { decompress, readEnvelope, type Envelope } from '../codec/envelope.js'
import type { Attempt } from '../guarded-connection.js'
import type { InvalidationQueue } from '../invalidation-queue.js'
import type { Address } from '../names.js'
import type { Distrusts, Row } from '../validity/validity.js'
import type { TierParts } from './tier-parts.js'

const MOST_KEYS_AT_ONCE = 5000

interface Read extends Row {
  step: Step | undefined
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
  read(address: Address, step: Step | undefined): Promise<Row> {
    return new Promise((resolve) =>
      this.collector.add({ address, envelope: undefined, base: undefined, waited: 0, step, resolve }),
    )
  }

  private send(reads: Read[]): void {
    const { connection } = this.parts
    let waited = connection.timeout
    const run = (): Promise<void> =>
      connection.run('get', (attempt) => this.fill(reads, attempt).finally(() => (waited = attempt.waited())))
    // The store's own spans can have one parent: the first of the reads that is traced.
    const step = reads.find((read) => read.step)?.step
    void (step ? step.run(run) : run()).then(
      async () => {
        // This is the process's own work, and so comes after the deadline has ended.
        for (const read of reads) if (read.envelope?.compressed) await this.unpack(read)
        for (const read of reads) {
          read.waited = waited
          read.resolve(read)
        }
      },
      (error: unknown) => reads.forEach(({ address, resolve }) => resolve({ address, waited, error })),
    )
  }

  private async fill(all: Row[], attempt: Attempt): Promise<void> {
    const { store, validity, recent } = this.parts
    const { queue } = this
    const { collapses } = queue
    const readAt = performance.now()
    if (!recent.isEmpty) recent.age(readAt)
    // A collapse drops pending tags for a new subject token, which this read may miss.
    const distrusts: Distrusts = (address, tags) =>
      collapses !== queue.collapses || queue.distrusts(address, tags)
    const rows = all.filter(({ address }) => !distrusts(address, undefined))

    const keys = [...rows.map(({ address }) => address.key), ...validity.keysToFetch(rows)]
    const stored = keys.length > 0 ? await store.getMany(keys, attempt.answered) : []
    if (attempt.timedOut) return
    rows.forEach((row, index) => (row.envelope = this.open(row.address, stored[index])))

    const checking = validity.checkInStore(rows, stored.slice(rows.length), distrusts, attempt.answered)
    if (checking) await checking
    if (recent.isEmpty) return
    for (const row of rows)
      if (row.envelope && queue.hasJustRemoved(row.address, row.envelope.facts, readAt))
        row.envelope = undefined
  }

  private open(address: Address, stored: unknown): Envelope | undefined {
    if (stored === undefined) return undefined
    try {
      const envelope = readEnvelope(stored)
      // A store that ignores letter case keeps two such keys in one place.
      if ((envelope.key ?? address.key) !== address.key) return undefined
      // Outside its group, nobody would check what it depends on. Nor has an entry from outside recorded that.
      if (envelope.group !== this.parts.names.group) return undefined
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
