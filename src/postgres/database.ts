// A watched database, as its groups see it. It passes on what the watcher hears, and makes calls wait until this
// process's own commits have come back through the stream.

import type { DatabaseMember, DatabaseSource, DatabaseStatus } from '../engine/groups/database.js'
import { NOT_READY, type Refusal, type Statements } from '../engine/groups/statements.js'
import { outsideRequests, within } from '../runtime/timers.js'
import { loadParser, type Parser } from './analyser/parser.js'
import type { Catalog } from './catalog/types.js'
import { Recorder, type RecordedModule, type RecorderHost } from './recorder/recorder.js'
import type { PgModule } from './stream/connection.js'
import type { ChangedTable } from './stream/deliveries.js'
import { placeOf, type Identity } from './stream/identity.js'
import { Watcher, type WatcherOptions } from './stream/watcher.js'

/** In ms. Past this, a call stops waiting for the stream, and goes to the database. */
const PATIENCE = 100

const ON_STANDBY = {
  reason: 'standby',
  explanation:
    'It read from a standby, or from a copy of the watched server, which may be behind the stream. Read from the primary.',
}

export interface DatabaseSettings extends WatcherOptions {
  strict: boolean
}

export class Database implements DatabaseSource, DatabaseStatus, RecorderHost {
  readonly changes = new Map<string, number>()
  parser: Parser | undefined = undefined
  private readonly watcher: Watcher
  private readonly recorder: Recorder
  private readonly parsing: Promise<void>
  private readonly members = new Set<WeakRef<DatabaseMember>>()
  private readonly gates = new WeakMap<Promise<boolean>, Promise<void>>()
  /** Ends when the latest commit of this process has been delivered, or is overdue. */
  private own: Promise<void> | undefined = undefined
  private overdue = 0
  /** On the monotonic clock. */
  private trustedUntil = -Infinity
  private lastTwin: string | undefined = undefined

  constructor(
    pg: PgModule & RecordedModule,
    private readonly settings: DatabaseSettings,
    report: (error: Error) => void,
  ) {
    this.watcher = new Watcher(pg, settings, {
      invalidated: (changed, lag) => this.invalidated(changed, lag),
      lostTrack: () => this.each((member) => member.lostTrack()),
      trustFor: (time) => this.trust((this.trustedUntil = performance.now() + time)),
      catalogChanged() {},
      error: report,
    })
    this.recorder = new Recorder(pg, this)
    this.parsing = outsideRequests(loadParser).then((parser) => void (this.parser = parser))
    this.parsing.catch(report)
  }

  get status(): DatabaseStatus {
    return this
  }

  get name(): string | undefined {
    return this.watcher.identity?.database
  }

  get state(): DatabaseStatus['state'] {
    const { state } = this.watcher
    return state === 'following' && this.overdue > 0 ? 'behind' : state
  }

  get lag(): number | undefined {
    return this.watcher.lag
  }

  get catalog(): Catalog | undefined {
    return this.watcher.catalog
  }

  get isAwaitingOwn(): boolean {
    return this.own !== undefined
  }

  async ready(): Promise<void> {
    await Promise.all([this.parsing, this.watcher.ready()])
  }

  async sync(): Promise<boolean> {
    return this.watcher.sync()
  }

  close(): Promise<void> {
    this.recorder.close()
    return this.watcher.close()
  }

  join(member: DatabaseMember): void {
    this.members.add(new WeakRef(member))
    if (this.overdue === 0) member.trustFor(this.trustedUntil - performance.now(), true)
  }

  gate(isNested: boolean): Promise<unknown> | undefined {
    return this.settings.strict && !isNested ? this.gateFor(this.watcher.sync()) : this.own
  }

  committed(withCatalog: boolean): void {
    const gate = (this.own = this.gateFor(this.watcher.sync({ withCatalog })))
    void gate.then(() => this.own === gate && (this.own = undefined))
  }

  loads(): Statements[] | undefined {
    let loads: Statements[] | undefined
    for (const member of this.members) {
      const statements = member.deref()?.statements()
      if (statements) (loads ??= []).push(statements)
    }
    return loads
  }

  judge(identity: Identity | undefined): Refusal | 'elsewhere' | undefined {
    const { watcher } = this
    if (!identity || !watcher.identity) return NOT_READY
    const place = placeOf(identity, watcher.identity)
    if (place === 'same' || place === 'elsewhere') return place === 'same' ? undefined : place
    // It may be the new primary, and the stream that of the old one.
    const isNewTwin = place === 'twin' && this.lastTwin !== identity.startedAt
    if (isNewTwin) this.lastTwin = identity.startedAt
    if (isNewTwin && watcher.state === 'following') watcher.reconnect()
    return place === 'twin' && watcher.state !== 'following' ? NOT_READY : ON_STANDBY
  }

  /** If the barrier is slow, nothing is trusted until it has been passed. */
  private gateFor(barrier: Promise<boolean>): Promise<void> {
    const wait = async (): Promise<void> => {
      if ((await within(PATIENCE, barrier)) !== undefined) return
      this.overdue++
      this.trust(-Infinity)
      void barrier.then(() => --this.overdue === 0 && this.trust(this.trustedUntil))
    }
    if (!this.gates.has(barrier)) this.gates.set(barrier, outsideRequests(wait))
    return this.gates.get(barrier)!
  }

  private trust(until: number): void {
    const time = this.overdue > 0 ? 0 : Math.max(until - performance.now(), 0)
    this.each((member) => member.trustFor(time, true))
  }

  private invalidated({ table, names, rows }: ChangedTable, lag: number): void {
    if (rows > 0) this.changes.set(table, (this.changes.get(table) ?? 0) + rows)
    const cause = { reason: 'database', subject: table, traceparent: '', isRemote: true, at: Date.now() }
    this.each((member) => member.invalidated(names, cause, lag))
  }

  private each(tell: (member: DatabaseMember) => void): void {
    for (const reference of this.members) {
      const member = reference.deref()
      if (member) tell(member)
      else this.members.delete(reference)
    }
  }
}
