// Whether an invalidation in any process has overtaken a remote entry. The coordinator is asked for its latest
// position while the tier is read, and a process that has heard all invalidations from the entry's stamp up to there
// can tell by itself. Only otherwise does the check take a round trip of its own.
import { chunks } from '../../runtime/collector.js'
import type { Attempt, GuardedConnection, Question } from '../guarded-connection.js'
import type { InvalidationQueue } from '../invalidation-queue.js'
import type { Names } from '../names.js'
import type { Finding } from '../validity/validity.js'
import type { Latest, Membership, Stamped } from './protocol.js'

/** Redis runs nothing else while it checks a batch. */
const MOST_AT_ONCE = 500

type Candidate = Question<Stamped> & { finding: Finding }

/** The check of one read of a tier. Make it as that read is sent. */
export class EntryCheck {
  private readonly asking: Promise<unknown> | undefined
  private answer: { latest: Latest; duration: number } | undefined = undefined

  constructor(
    private readonly membership: Membership,
    private readonly connection: GuardedConnection,
    private readonly queue: InvalidationQueue,
    private readonly names: Names,
    store: object,
  ) {
    // An invalidation of this process that is still on its way may come after that position.
    if (!connection.isUp || queue.isBusy || membership.judgeAlone) return
    const started = performance.now()
    this.asking = membership.latest(store).then(
      (latest) => (this.answer = latest && { latest, duration: performance.now() - started }),
      () => {},
    )
  }

  /** Takes away each entry that is not shown to be valid. Never rejects. */
  finish(findings: readonly Finding[]): Promise<void> | undefined {
    const { membership, connection, queue, answer } = this
    const open: Candidate[] = []
    let hasJudged = false
    for (const finding of findings) {
      const { envelope, address, deadline } = finding
      if (!envelope) continue
      const { stamp, facts } = envelope
      const entry = stamp && { key: address.key, methodMarker: address.methodMarker, tags: facts.tags, stamp }
      const isTrusted = entry !== undefined && !queue.distrusts(this.names, address, facts.tags)
      const isValid =
        isTrusted && (answer ? membership.judge(entry, answer.latest) : membership.judgeAlone?.(entry))
      hasJudged ||= isTrusted
      if (isValid === undefined) open.push({ finding, asked: entry!, deadline })
      else if (!isValid) finding.envelope = undefined
    }
    if (open.length > 0) return this.ask(open)
    if (hasJudged && answer) connection.answered('get', answer.duration)
    return undefined
  }

  private async ask(open: Candidate[]): Promise<void> {
    const verdicts = await this.connection.askTogether('get', open, (entries, attempt) =>
      this.verify(entries, attempt),
    )
    for (const [i, { finding }] of open.entries()) if (!verdicts[i]) finding.envelope = undefined
  }

  private async verify(entries: Stamped[], attempt: Attempt): Promise<(boolean | undefined)[]> {
    const { membership } = this
    if (this.asking && !this.answer) await this.asking
    const { answer } = this
    const verdicts = entries.map((entry) => answer && membership.judge(entry, answer.latest))
    const places = verdicts.flatMap((verdict, place) => (verdict === undefined ? place : []))
    if (attempt.timedOut) return verdicts
    // Each part that is answered shows that Redis is at work.
    const parts = (places.length > 0 ? chunks(places, MOST_AT_ONCE) : []).map(async (part) => {
      const given = await membership.verify(part.map((place) => entries[place]))
      attempt.answered(part.length)
      part.forEach((place, i) => (verdicts[place] = given[i]))
    })
    await Promise.all(parts)
    return verdicts
  }
}
