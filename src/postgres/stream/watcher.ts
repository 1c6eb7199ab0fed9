import type { ClientConfig } from 'pg'
import { shielded } from '../../runtime/callbacks.js'
import { backoff, keepAlive, outsideRequests, Timer, within } from '../../runtime/timers.js'
import type { Catalog } from '../catalog/catalog.js'
import { explain } from '../checks/failures.js'
import { WatchError, type Problem } from '../checks/problem.js'
import { metMigration } from './catalog-poll.js'
import type { Address, PgModule } from './connection.js'
import type { ChangedTable } from './deliveries.js'
import type { Identity } from './identity.js'
import { limitsFor, type Limits } from './limits.js'
import { Session } from './session.js'
import { SharedRun } from './shared-run.js'

export { ownClients, type PgModule } from './connection.js'
export type { ChangedTable } from './deliveries.js'
export { IDENTITY_STATEMENT, parseIdentity, placeOf, type Identity } from './identity.js'

export interface WatcherOptions {
  connection: string | ClientConfig
  publication: string
  /** In ms. */
  maxLag: number
}

/** A `ChangeListener` with no causes. Nothing is told before the constructor has returned. */
export interface WatcherListener {
  /** @param lag The ms since the commit, as far as the two clocks agree. */
  invalidated(changed: ChangedTable, lag: number): void
  /** Nothing from before now can be trusted: a new stream is up, or DDL may have changed the meaning of any statement. */
  lostTrack(): void
  trustFor(time: number, isStrict: boolean): void
  /** `catalog` is a new one. What that invalidates is told next. */
  catalogChanged(): void
  /** A cause that lasts is told once. */
  error(error: WatchError): void
}

/** Entries are trusted only while it is `following`. It is `lost` from a failure until a new stream is up. */
export type WatcherState = 'connecting' | 'following' | 'behind' | 'lost' | 'closed'

const [FIRST_PAUSE, LONGEST_PAUSE] = [100, 5000]

/** Follows a database's changes, and says for how long it vouches for having told them all. */
export class Watcher {
  /** Both are the latest that are known, and so outlast a lost stream. */
  catalog: Catalog | undefined
  identity: Identity | undefined

  private readonly address: Address
  private readonly publication: string
  private readonly limits: Limits
  private phase: 'connecting' | 'up' | 'lost' | 'closed' = 'connecting'
  private session: Session | undefined
  /** For the next heartbeat or the next session. */
  private timer: Timer | undefined
  private failures = 0
  private closing: Promise<unknown> = Promise.resolve()
  private lastMessage: string | undefined
  private failingWrites: WatchError | undefined
  private readiness: ((error?: Error) => void)[] = []

  // Times are on the monotonic clock.
  /** All that was visible then has been invalidated. */
  private provenAt: number | undefined
  private trustedUntil = -Infinity
  /** A barrier from before this gives no trust. */
  private doubtedAt = -Infinity
  private upAt = Infinity
  private lastBarrierTook = 0
  /** Those under way, oldest first. */
  private readonly barriers = new Set<{ asked: number }>()

  private readonly syncs = new SharedRun(() => this.runSync())
  private nextSync: { result: Promise<boolean>; withCatalog: boolean } | undefined

  constructor(
    pg: PgModule,
    { connection, publication, maxLag }: WatcherOptions,
    private readonly listener: WatcherListener,
  ) {
    this.address = { pg, connection }
    this.publication = publication
    this.limits = limitsFor(maxLag)
    outsideRequests(() => void Promise.resolve().then(() => this.connect()))
  }

  get state(): WatcherState {
    if (this.phase !== 'up') return this.phase
    return performance.now() < this.trustedUntil ? 'following' : 'behind'
  }

  /** In ms: how long a barrier takes, or without trust, how long ago the last one held. Unknown before the first. */
  get lag(): number | undefined {
    if (this.provenAt === undefined || this.phase === 'closed') return undefined
    if (this.state !== 'following') return performance.now() - this.provenAt
    return Math.max(this.lastBarrierTook, this.longestWait)
  }

  /**
   * Resolves once entries are trusted, and rejects with the next failure before that. It also rejects if the
   * publication makes a table's writes fail. The watcher goes on either way.
   */
  ready(): Promise<void> {
    return new Promise((resolve, reject) => {
      const held = outsideRequests(keepAlive)
      const settle = (error?: Error): void => {
        held.cancel()
        if (error) reject(error)
        else resolve()
      }
      if (this.phase === 'closed') settle(closedError())
      else if (this.state === 'following') settle(this.failingWrites)
      else this.readiness.push(settle)
    })
  }

  /**
   * Resolves to `true` once all that was committed before this call has been invalidated, and with `withCatalog`
   * all DDL too. After `false`, which takes `maxLag` at most, nothing is trusted until that holds.
   */
  sync({ withCatalog = false }: { withCatalog?: boolean } = {}): Promise<boolean> {
    return outsideRequests(() => {
      const { maxLag } = this.limits
      if (this.phase !== 'up' || this.longestWait > maxLag) {
        this.distrust()
        return Promise.resolve(false)
      }
      this.nextSync ??= {
        withCatalog,
        result: within(maxLag, this.syncs.join()).then((holds) => {
          if (!holds) this.distrust()
          return holds === true
        }),
      }
      this.nextSync.withCatalog ||= withCatalog
      return this.nextSync.result
    })
  }

  /** Ends trust and begins a new stream, as when one of the application's connections has found another primary. */
  reconnect(): void {
    if (this.session) outsideRequests(() => this.connectAgain())
  }

  /** Resolves once its connections are closed, and so its slot is gone. */
  async close(): Promise<void> {
    if (this.phase !== 'closed') {
      outsideRequests(() => this.end('closed'))
      this.settleReadiness(closedError())
    }
    const held = keepAlive()
    await this.closing
    held.cancel()
  }

  private get longestWait(): number {
    for (const { asked } of this.barriers) return performance.now() - asked
    return 0
  }

  private async connect(): Promise<void> {
    if (this.phase === 'closed') return
    const { listener } = this
    let session: Session | undefined
    try {
      this.session = session = new Session(this.address, this.publication, this.limits, {
        invalidated: (changed, lag) => listener.invalidated(changed, lag),
        lostTrack: () => listener.lostTrack(),
        identified: (identity) => (this.identity = identity),
        catalogRead: (catalog) => {
          this.catalog = catalog
          listener.catalogChanged()
        },
        writesFail: (problems) => this.noteFailingWrites(problems),
        delayed: (error) => this.report(error),
        failed: (error) => this.fail(session, error),
      })
      await session.begin()
      if (session !== this.session) return
      this.phase = 'up'
      this.upAt = performance.now()
      listener.lostTrack()
      await this.beat(session)
    } catch (error) {
      this.fail(session, error)
    }
  }

  private async beat(session: Session): Promise<void> {
    await this.prove(session, true, true)
    if (session === this.session) this.timer = new Timer(this.limits.heartbeat, () => void this.beat(session))
  }

  private async runSync(): Promise<boolean> {
    const { withCatalog } = this.nextSync!
    this.nextSync = undefined
    return this.phase === 'up' && this.prove(this.session!, withCatalog, false)
  }

  /** Passes a barrier, and gives the trust that follows from it. */
  private async prove(session: Session, withCatalog: boolean, isHeartbeat: boolean): Promise<boolean> {
    const { maxLag } = this.limits
    const asked = performance.now()
    const barrier = { asked }
    this.barriers.add(barrier)
    try {
      const catalogSince = withCatalog ? asked : Math.max(this.doubtedAt, asked - maxLag / 2)
      const provenAt = Math.min(asked, await session.catchUp(catalogSince, isHeartbeat))
      if (session !== this.session) return false
      this.lastBarrierTook = performance.now() - asked
      this.trustFrom(provenAt)
      return true
    } catch (error) {
      if (!metMigration(error)) this.fail(session, error)
      else if (
        session === this.session &&
        performance.now() - Math.max(this.upAt, this.trustedUntil) > maxLag
      )
        this.report(error)
      return false
    } finally {
      this.barriers.delete(barrier)
    }
  }

  private trustFrom(provenAt: number): void {
    this.provenAt = Math.max(this.provenAt ?? provenAt, provenAt)
    const until = provenAt + this.limits.maxLag
    const left = until - performance.now()
    if (provenAt < this.doubtedAt || until <= this.trustedUntil || left <= 0) return
    this.trustedUntil = until
    this.lastMessage = undefined
    // A stream that keeps failing soon after it is up is not made anew at once.
    if (provenAt - this.upAt > LONGEST_PAUSE) this.failures = 0
    this.listener.trustFor(left, true)
    this.settleReadiness(this.failingWrites)
  }

  private distrust(): void {
    const wasTrusted = this.trustedUntil !== -Infinity
    this.doubtedAt = performance.now()
    this.trustedUntil = -Infinity
    if (wasTrusted) shielded(() => this.listener.trustFor(0, true), ignore)
  }

  private fail(session: Session | undefined, error: unknown): void {
    if (session !== this.session || this.phase === 'closed') return
    this.connectAgain()
    this.report(error)
  }

  private connectAgain(): void {
    // Processes that lost one server should not all come back together.
    const pause = backoff(++this.failures, FIRST_PAUSE, LONGEST_PAUSE) * (1 - Math.random() / 2)
    this.end('lost')
    this.timer = new Timer(pause, () => void this.connect())
  }

  private end(phase: 'lost' | 'closed'): void {
    this.phase = phase
    this.timer?.cancel()
    this.closing = Promise.all([this.closing, this.session?.close()]).then(ignore)
    this.session = undefined
    this.barriers.clear()
    this.distrust()
  }

  private report(failure: unknown): void {
    const error = explain(failure, this.address)
    this.settleReadiness(error)
    if (error.message !== this.lastMessage) shielded(() => this.listener.error(error), ignore)
    this.lastMessage = error.message
  }

  private noteFailingWrites(problems: Problem[]): void {
    const error = problems.length > 0 ? new WatchError(problems) : undefined
    const isNew = error?.message !== this.failingWrites?.message
    this.failingWrites = error
    if (error && isNew) shielded(() => this.listener.error(error), ignore)
  }

  private settleReadiness(error: Error | undefined): void {
    for (const settle of this.readiness.splice(0)) settle(error)
  }
}

function ignore(): void {}

function closedError(): Error {
  return new Error('glasscache: the watcher of Postgres is closed')
}
