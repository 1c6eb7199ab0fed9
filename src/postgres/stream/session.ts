import { TimeoutError } from '../../runtime/errors.js'
import { Timer } from '../../runtime/timers.js'
import type { Catalog } from '../catalog/catalog.js'
import { MOVED, OPEN_WRITER } from '../checks/failures.js'
import { WatchError, type Problem } from '../checks/problem.js'
import { readServer } from '../checks/server.js'
import { readTables, writeProblems } from '../checks/tables.js'
import { Barrier } from './barrier.js'
import { CatalogPoll, mayHaveJoined, metMigration, tablesChanged } from './catalog-poll.js'
import { Connection, readOne, type Address } from './connection.js'
import { Deliveries, type ChangedTable } from './deliveries.js'
import { Health } from './health.js'
import { placeOf, readIdentity, type Identity } from './identity.js'
import type { Limits } from './limits.js'
import { Replication } from './replication.js'
import { readSnapshot, readWriters } from './snapshot.js'

export interface SessionListener {
  invalidated(changed: ChangedTable, lag: number): void
  lostTrack(): void
  identified(identity: Identity): void
  catalogRead(catalog: Catalog): void
  /** All the published tables on which writes fail, after each new catalog. */
  writesFail(problems: Problem[]): void
  /** It is taking long to begin, and goes on trying. */
  delayed(error: unknown): void
  /** It has ended, and tells nothing more. */
  failed(error: unknown): void
}

/** The first and the longest pause between looks at whether commits are visible, in ms. */
const [FIRST_LOOK, LAST_LOOK] = [5, 100]
/** How long a `sync` waits for a flush that may be another watcher's, in ms. */
const PATIENCE_WITH_OTHERS = 20

/** One slot and its two connections, from when they are made until anything goes wrong. */
export class Session {
  private readonly plain: Connection
  private readonly streaming: Connection
  private readonly replication: Replication
  private readonly deliveries: Deliveries
  private readonly barrier: Barrier
  private readonly poll: CatalogPoll
  private readonly health: Health
  private catalog: Catalog | undefined
  private identity: Identity | undefined
  /** A snapshot whose DDL is all in the catalog. */
  private catalogSnapshot: string | undefined
  private look: Timer | undefined
  private nextLook = FIRST_LOOK
  private isEnded = false

  constructor(
    address: Address,
    private readonly publication: string,
    private readonly limits: Limits,
    private readonly listener: SessionListener,
  ) {
    this.plain = new Connection(address, 'plain', limits.silence, this.fail)
    this.streaming = new Connection(address, 'replication', limits.silence, this.fail)
    this.replication = new Replication(this.streaming, limits.silence, {
      data: (bytes) => this.deliveries.receive(bytes),
      lost: this.fail,
    })
    this.deliveries = new Deliveries(this.replication.slot, {
      invalidated: (changed, lag) => this.isEnded || listener.invalidated(changed, lag),
      waiting: () => this.lookSoon(FIRST_LOOK),
      doubtCatalog: () => {
        this.poll.doubt()
        this.poll.refresh().catch((error) => metMigration(error) || this.fail(error))
      },
    })
    this.barrier = new Barrier(this.plain.query, this.replication, limits.longestLag)
    this.poll = new CatalogPoll(this.plain.query, publication, (catalog) => this.adopt(catalog))
    this.health = new Health(this.plain.query, address, publication, limits)
  }

  /** Resolves once every commit is either visible or will be delivered. */
  async begin(): Promise<void> {
    const { plain, streaming, limits } = this
    await plain.open()
    await this.health.check()
    this.identity = await readIdentity(plain.query)
    this.listener.identified(this.identity)
    await this.readFirstCatalog()

    await streaming.open()
    if (placeOf(await readIdentity(streaming.query), this.identity) !== 'same') throw new WatchError([MOVED])
    await this.createSlot()
    this.replication.start(this.publication)

    // A commit from before the slot is not delivered, and may still be waiting for a standby.
    let writers = await readWriters(plain.query)
    for (let since = performance.now(); writers.length > 0;) {
      await pause(4 * FIRST_LOOK)
      const snapshot = await readSnapshot(plain.query)
      writers = writers.filter((xid) => !snapshot.hasEnded(xid))
      if (writers.length === 0 || performance.now() - since < limits.silence) continue
      since = performance.now()
      this.listener.delayed(new WatchError([OPEN_WRITER]))
    }
  }

  /**
   * Invalidates all that was visible at this call. Resolves to the time, on the monotonic clock, at which the
   * catalog was last known to be current.
   * @param catalogSince The catalog is polled unless it was current then.
   */
  async catchUp(catalogSince: number, isHeartbeat: boolean): Promise<number> {
    const { deliveries, poll } = this
    const asked = performance.now()
    if (isHeartbeat) {
      await this.health.check()
      this.health.checkAddress(this.identity!).catch(this.fail)
    }
    const patience = deliveries.hasHeardOtherWatcher ? PATIENCE_WITH_OTHERS : 0
    const snapshot = await this.barrier.pass(isHeartbeat ? this.limits.patience : patience)
    deliveries.release(snapshot)

    if (!poll.isInDoubt && snapshot.text === this.catalogSnapshot)
      poll.currentAt = Math.max(poll.currentAt, asked)
    else if (poll.isInDoubt || poll.currentAt < catalogSince) {
      await poll.refresh()
      this.catalogSnapshot = snapshot.text
    }
    return poll.currentAt
  }

  async close(): Promise<void> {
    this.isEnded = true
    this.look?.cancel()
    this.replication.stop()
    await Promise.all([this.plain.close(), this.streaming.close(), this.health.close()])
  }

  private readonly fail = (error: unknown): void => {
    if (!this.isEnded) this.listener.failed(error)
  }

  private async readFirstCatalog(): Promise<void> {
    for (const until = performance.now() + this.limits.silence; ; await pause(LAST_LOOK)) {
      try {
        return await this.poll.refresh()
      } catch (error) {
        if (!metMigration(error) || performance.now() > until) throw error
      }
    }
  }

  /** It may take any time, but only while the server is really waiting for someone. */
  private async createSlot(): Promise<void> {
    const { silence } = this.limits
    const { pid } = await readOne<{ pid: number }>(this.streaming.query, 'SELECT pg_backend_pid() AS pid')
    let timer: Timer | undefined
    let wasBlocked = true
    const inquire = async (): Promise<void> => {
      const blocked = 'SELECT cardinality(pg_blocking_pids($1)) > 0 AS "isBlocked"'
      const { isBlocked } = await readOne<{ isBlocked: boolean }>(this.plain.query, blocked, [pid])
      if (!timer) return
      if (isBlocked) this.listener.delayed(new WatchError([OPEN_WRITER]))
      else if (!wasBlocked) throw new TimeoutError('the server has not made a slot')
      wasBlocked = isBlocked
      inquireLater()
    }
    const inquireLater = (): void => void (timer = new Timer(silence, () => void inquire().catch(this.fail)))
    inquireLater()
    try {
      await this.replication.createSlot()
    } finally {
      timer?.cancel()
      timer = undefined
    }
  }

  private async adopt(after: Catalog): Promise<void> {
    const { catalog: before, listener, publication } = this
    const { query } = this.plain
    const joined = before ? mayHaveJoined(before, after) : []
    const writers = joined.length > 0 ? await readWriters(query) : []
    const problems = writeProblems(await readServer(query, publication), await readTables(query, publication))
    if (this.isEnded) return

    this.catalog = after
    this.deliveries.use(after)
    this.deliveries.expect(writers, joined)
    listener.catalogRead(after)
    const changed = before ? tablesChanged(before, after) : []
    if (changed === 'all') listener.lostTrack()
    else for (const table of changed) listener.invalidated(table, 0)
    listener.writesFail(problems)
  }

  private lookSoon(delay: number): void {
    this.nextLook = delay
    if (!this.isEnded) this.look ??= new Timer(delay, () => void this.lookAtWaiting().catch(this.fail))
  }

  private async lookAtWaiting(): Promise<void> {
    const { deliveries } = this
    this.nextLook = Math.min(2 * this.nextLook, LAST_LOOK)
    if (deliveries.isWaiting) deliveries.release(await readSnapshot(this.plain.query))
    this.look = undefined
    if (deliveries.isWaiting) this.lookSoon(this.nextLook)
  }
}

function pause(time: number): Promise<void> {
  return new Promise((resolve) => new Timer(time, resolve))
}
