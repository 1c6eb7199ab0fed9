// A group's tie to a watched database, which is its second source of changes. The statements that a load runs
// become its dependencies, and the database says which of those have changed.

import { Trust, type Vouching } from '../../local/trust.js'
import type { ChangeListener } from '../../remote/change-source.js'
import { DATABASE } from '../../remote/names.js'
import type { Cause } from '../../runtime/step.js'
import type { Changes } from '../changes.js'
import { ownCause } from '../recorder.js'
import type { Sources } from './sources.js'
import type { Statements } from './statements.js'

/** What `watchPostgres` lends to a group. */
export interface DatabaseSource {
  readonly status: DatabaseStatus
  /** Whether a commit of this process has yet to come back through the stream. */
  readonly isAwaitingOwn: boolean
  /** What a call has to wait for before it looks at an entry, if anything. It never rejects. */
  gate(isNested: boolean): Promise<unknown> | undefined
  /** It does not keep the member alive. */
  join(member: DatabaseMember): void
}

export interface DatabaseMember extends ChangeListener<readonly string[]> {
  /** Those of the load that this is called from, if any. */
  statements(): Statements | undefined
}

/** For telemetry. */
export interface DatabaseStatus {
  /** The database's name, once that is known. */
  readonly name: string | undefined
  readonly state: 'connecting' | 'following' | 'behind' | 'lost' | 'closed'
  /** How far the stream is behind, in ms. */
  readonly lag: number | undefined
  /** How many rows have changed, by table. */
  readonly changes: ReadonlyMap<string, number>
}

interface Host {
  readonly changes: Changes
  invalidate(names: readonly string[], cause: Cause): void
  surroundings(): { sources: Sources | undefined } | undefined
}

export class GroupDatabase implements DatabaseMember, Vouching {
  readonly trust = new Trust()
  gaps = 0

  constructor(
    readonly source: DatabaseSource,
    private readonly group: Host,
  ) {
    this.trustFor(0)
    source.join(this)
  }

  statements(): Statements | undefined {
    return this.group.surroundings()?.sources?.statements
  }

  invalidated(names: readonly string[], cause: Cause): void {
    this.group.invalidate(names, cause)
  }

  /** The entries from before count as expired, and the loads under way store nothing. */
  lostTrack(): void {
    this.gaps++
    this.group.changes.note([DATABASE], ownCause('lostTrack', this.source.status.name ?? 'database'), true)
  }

  trustFor(time: number): void {
    this.trust.grant(Date.now(), time, true)
  }
}
