// One of the application's connections, as the recorder follows it: where it leads, whose transaction is open on it,
// and whether it has committed a write. It listens ahead of pg, so all that is known before a caller goes on.

import { outsideRequests } from '../../runtime/timers.js'
import { IDENTITY_STATEMENT, parseIdentity, type Identity } from '../stream/identity.js'
import { activeQueryOf, lastQueryOf, type PgClient, type PgQuery } from './clients.js'

/** In ms. A standby may have been promoted since it was asked, and a pooler outlasts its server. */
const IDENTITY_MEMORY = 10_000
const WRITE_TAGS = /^(INSERT|UPDATE|DELETE|MERGE|COPY|TRUNCATE)\b/
const HARMLESS_TAGS =
  /^(SELECT|BEGIN|START|COMMIT$|ROLLBACK|SAVEPOINT|RELEASE|SET|RESET|SHOW|DECLARE|FETCH|MOVE|CLOSE|LOCK|PREPARE|DEALLOCATE|DISCARD|LISTEN|UNLISTEN|NOTIFY)/
const TEMPORARY =
  /\b(?:temp(?:orary)?\s+(?:table\s+|view\s+)?(?:if\s+not\s+exists\s+)?|pg_temp\.)"?([^\s"(]+)/gi

/** What a transaction may have changed. */
export type Change = 'nothing' | 'rows' | 'catalog'

/** A load's statement, as its connection tells it what happens. */
export interface Followed {
  /** The loads that it is part of, one in each group. */
  readonly loads: readonly object[]
  /** It runs in a transaction that is not its load's, or that another has written in. */
  isInForeignTransaction: boolean
  /** It has ended, and its load has a transaction open if `isOpen`. */
  ended(isOpen: boolean): void
  failed(): void
}

export class AppConnection {
  identity: Identity | undefined = undefined
  /** The names of the temporary relations that it has made, which may hide others. */
  readonly temporaries = new Set<string>()
  private askedAt = -Infinity
  private isIdle: boolean
  /** The load that began the open transaction. */
  private owner: object | undefined = undefined
  private change: Change
  /** What the texts of the statements that have not all ended may do. */
  private announced: Change = 'nothing'
  /** After `COMMIT AND CHAIN`, the connection is never seen idle. */
  private hasCommitted = false
  private readonly followed = new WeakMap<PgQuery, Followed>()
  private failing: Followed | undefined = undefined
  private readonly listeners: [name: string, listener: (message: never) => void][] = [
    ['rowDescription', () => this.answers()],
    ['commandComplete', ({ text }: { text: string }) => this.completed(text)],
    ['errorMessage', () => (this.failing = this.answers())?.failed()],
    ['readyForQuery', ({ status }: { status: string }) => this.becameReady(status === 'I')],
  ]

  constructor(
    private readonly client: PgClient,
    private readonly onCommit: (connection: AppConnection, change: Change) => void,
  ) {
    const status = client.getTransactionStatus?.()
    this.isIdle = (status ?? 'I') === 'I'
    // It may be in a transaction from before the hooks.
    this.change = status === undefined || !this.isIdle || lastQueryOf(client) ? 'catalog' : 'nothing'
    for (const [name, listener] of this.listeners)
      client.connection!.prependListener(name, listener as () => void)
  }

  get wasAsked(): boolean {
    return this.askedAt !== -Infinity
  }

  detach(): void {
    for (const [name, listener] of this.listeners) this.client.connection!.off(name, listener as () => void)
  }

  /** For a statement whose command tag would not show what it may change. */
  announce(change: Change, text: string): void {
    this.announced = greater(this.announced, change)
    if (change === 'catalog')
      for (const [, name] of text.matchAll(TEMPORARY)) this.temporaries.add(name.toLowerCase())
  }

  follow(query: PgQuery, statement: Followed): void {
    this.followed.set(query, statement)
  }

  /** Only between transactions, where one more statement changes nothing for the application. */
  askIdentity(send: (config: object) => unknown): void {
    const isKnown = this.identity && performance.now() - this.askedAt < IDENTITY_MEMORY
    if (isKnown || !this.isIdle || lastQueryOf(this.client)) return
    this.askedAt = performance.now()
    const callback = (error: unknown, result?: { rows: unknown[][] }): void => {
      if (!error) this.identity = parseIdentity(String(result!.rows[0][0]))
    }
    const types = { getTypeParser: () => String }
    outsideRequests(() => send({ text: IDENTITY_STATEMENT, rowMode: 'array', types, callback }))
  }

  /** The server has begun to answer the active statement. */
  private answers(): Followed | undefined {
    const query = activeQueryOf(this.client)
    const statement = query && this.followed.get(query)
    const isOwn = this.owner !== undefined && this.owner === statement?.loads[0] && this.change === 'nothing'
    if (statement && !this.isIdle && !isOwn) statement.isInForeignTransaction = true
    return statement
  }

  private completed(tag: string): void {
    this.answers()
    this.hasCommitted ||= tag === 'COMMIT'
    if (!HARMLESS_TAGS.test(tag))
      this.change = greater(this.change, WRITE_TAGS.test(tag) ? 'rows' : 'catalog')
  }

  private becameReady(isIdle: boolean): void {
    const { client } = this
    const query = activeQueryOf(client)
    const statement = (query && this.followed.get(query)) ?? this.failing
    const change = greater(this.change, this.announced)
    const hasEnded = isIdle || this.hasCommitted
    this.hasCommitted = false
    if (this.isIdle || isIdle) this.owner = isIdle ? undefined : statement?.loads[0]
    this.isIdle = isIdle
    this.failing = undefined
    this.change = isIdle ? 'nothing' : change
    if (lastQueryOf(client) === query) this.announced = 'nothing'
    statement?.ended(this.owner !== undefined && this.owner === statement.loads[0])
    if (hasEnded && change !== 'nothing') this.onCommit(this, change)
  }
}

function greater(a: Change, b: Change): Change {
  return a === 'catalog' || b === 'nothing' ? a : b
}
