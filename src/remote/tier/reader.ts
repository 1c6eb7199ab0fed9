import { chunks, Collector } from '../../runtime/collector.js'
import { messageOf } from '../../runtime/errors.js'
import type { Step } from '../../runtime/step.js'
import { waitingTime } from '../../runtime/timers.js'
import { decompress, readEnvelope, type Envelope } from '../codec/envelope.js'
import type { RemoteContext } from '../group-remotes.js'
import type { Attempt, GuardedConnection } from '../guarded-connection.js'
import type { InvalidationQueue } from '../invalidation-queue.js'
import type { Address } from '../names.js'
import type { Store } from '../stores/store.js'
import type { Distrusts, Finding, Validity } from '../validity/validity.js'

const MOST_KEYS_AT_ONCE = 5000

interface Read extends Finding {
  timeLeft: number
  step: Step | undefined
  resolve(finding: Finding): void
}

export function unreadable(key: string, cause: unknown): Error {
  return new Error(`glasscache: the stored entry ${key} is unreadable: ${messageOf(cause)}`, { cause })
}

/** Reads one tier. The keys wanted in a tick go out in one multi-key read, and share one deadline. */
export class Reader {
  private readonly collector = new Collector<Read>((reads) => {
    for (const batch of chunks(reads, MOST_KEYS_AT_ONCE)) void this.send(batch)
  })

  constructor(
    private readonly context: RemoteContext,
    private readonly store: Store,
    private readonly connection: GuardedConnection,
    private readonly validity: Validity,
    private readonly queue: InvalidationQueue,
  ) {}

  /**
   * Gives the entry, decompressed, if it passes all checks. Never rejects.
   * @param timeLeft How long the tier and the coordinator together may delay the call.
   */
  read(address: Address, step: Step | undefined, timeLeft: number): Promise<Finding> {
    return new Promise((resolve) =>
      this.collector.add({
        address,
        envelope: undefined,
        base: undefined,
        facts: undefined,
        deadline: Infinity,
        timeLeft,
        step,
        resolve,
      }),
    )
  }

  /** All findings are given together, entry or none, so that the keys of a batch reach their load together. */
  private async send(reads: Read[]): Promise<void> {
    const { connection, validity } = this
    const check = validity.checkElsewhere()
    let sent: Attempt | undefined
    const run = (): Promise<number> => connection.run('get', (attempt) => this.fill(reads, (sent = attempt)))
    // The store's own spans can have one parent: the first of the reads that is traced.
    const step = reads.find((read) => read.step)?.step
    let waited: number
    try {
      waited = await (step ? step.run(run) : run())
    } catch (error) {
      const left = waitingTime() - (sent!.timedOut ? connection.timeout : sent!.waited())
      for (const { address, timeLeft, resolve } of reads)
        resolve({ address, deadline: left + timeLeft, error })
      return
    }
    // This is the process's own work, and so comes after the deadline has ended.
    for (const read of reads) if (read.envelope?.compressed) await this.unpack(read)
    if (check) {
      const left = waitingTime() - waited
      for (const read of reads) read.deadline = left + read.timeLeft
      const checking = check.finish(reads)
      if (checking) await checking
    }
    for (const read of reads) read.resolve(read)
  }

  /** Resolves to how long the store kept it waiting. */
  private async fill(all: Finding[], attempt: Attempt): Promise<number> {
    const { store, validity, queue } = this
    const { names } = this.context
    const { collapses } = queue
    const readAt = performance.now()
    // A collapse drops pending tags for a new subject token, which this read may miss.
    const distrusts: Distrusts = (address, tags) =>
      collapses !== queue.collapses || queue.distrusts(names, address, tags)
    const findings = all.filter(({ address }) => !distrusts(address, undefined))

    const keys = [...findings.map(({ address }) => address.key), ...validity.keysToFetch(findings)]
    const stored = keys.length > 0 ? await store.getMany(keys, attempt.answered) : []
    if (attempt.timedOut) return 0
    findings.forEach((finding, index) => {
      finding.envelope = this.open(finding.address, stored[index])
      finding.facts = finding.envelope?.facts
    })

    const checking = validity.checkInStore(
      findings,
      stored.slice(findings.length),
      distrusts,
      attempt.answered,
    )
    if (checking) await checking
    for (const finding of findings)
      if (finding.envelope && queue.hasJustRemoved(names, finding.address, finding.envelope.facts, readAt))
        finding.envelope = undefined
    return attempt.waited()
  }

  private open(address: Address, stored: unknown): Envelope | undefined {
    if (stored === undefined) return undefined
    try {
      const envelope = readEnvelope(stored)
      // A store that ignores letter case keeps two such keys in one place.
      if ((envelope.key ?? address.key) !== address.key) return undefined
      // Outside its group, nobody would check what it depends on. Nor has an entry from outside recorded that.
      if (envelope.group !== this.context.names.group) return undefined
      if (this.context.settings.heir?.accepts(envelope.heir) === false) return undefined
      return Date.now() < envelope.seal.until ? envelope : undefined
    } catch (error) {
      this.context.watcher.error(unreadable(address.key, error))
      return undefined
    }
  }

  private async unpack(finding: Finding): Promise<void> {
    try {
      finding.envelope = {
        ...finding.envelope!,
        payload: await decompress(finding.envelope!.payload),
        compressed: false,
      }
    } catch (error) {
      finding.envelope = undefined
      this.context.watcher.error(unreadable(finding.address.key, error))
    }
  }
}
