// One statement of a load, from the call of `query` to what it means for that load.

import { boundToLoad } from '../../engine/groups/group.js'
import { NOT_READY, type Refusal, type Statements } from '../../engine/groups/statements.js'
import type { Analysis, StatementResult } from '../contracts.js'
import type { Identity } from '../stream/identity.js'
import { fixValues, type PgQuery } from './clients.js'
import type { AppConnection, Followed } from './connection.js'

/** How pg tells a query what the server has sent. */
const HANDLERS = [
  'DataRow',
  'PortalSuspended',
  'CommandComplete',
  'ReadyForQuery',
  'Error',
  'CopyData',
] as const

const WRITES = { reason: 'write' }
const IN_TRANSACTION = {
  reason: 'transaction',
  explanation:
    'It read inside a transaction that it did not both begin and end. Put `group.transaction` around that transaction.',
}
const TEMPORARY = {
  reason: 'relation',
  explanation:
    'It may have read a temporary table, whose changes are not in the stream. List the method in `exclude`.',
}

export interface Whereabouts {
  /** Says why a connection's statements cannot be watched, or that they are another database's. */
  judge(identity: Identity | undefined): Refusal | 'elsewhere' | undefined
}

export class RecordedStatement implements Followed {
  isInForeignTransaction = false
  private values: (string | Buffer | null)[] = []
  private result: { fields: StatementResult['fields']; rows: (string | null)[][] } | undefined = undefined
  private isNoted = false

  /** @param analysis Unset before the catalog has been read. */
  constructor(
    readonly loads: readonly Statements[],
    private readonly text: string,
    private readonly analysis: Analysis | undefined,
    private readonly connection: AppConnection,
    private readonly whereabouts: Whereabouts,
  ) {
    for (const load of loads) {
      load.sent++
      load.unfinished.add(this.cutOff)
    }
  }

  /** @param hasHandlers Whether its caller is called back, and may then make further statements. */
  attach(query: PgQuery, prepare: (value: unknown) => unknown, hasHandlers: boolean): void {
    this.connection.follow(query, this)
    const inner = query.cursor ?? query
    this.values = fixValues(inner).map((value) => asSent(value, prepare))
    if (this.analysis?.wantsResult) this.keepResult(query)
    if (!hasHandlers) return
    for (const name of HANDLERS) {
      const handler = query[`handle${name}`]
      if (handler) query[`handle${name}`] = boundToLoad(handler)
    }
    const { close } = inner
    if (close) inner.close = (callback) => close.call(inner, callback && boundToLoad(callback))
  }

  ended(isOpen: boolean): void {
    this.note()
    for (const load of this.loads) {
      const leftOpen = openTransactions.get(load)
      if (leftOpen) leftOpen[isOpen ? 'add' : 'delete'](this.connection)
      else if (isOpen) watchTransactions(load, this.connection, this.whereabouts)
    }
  }

  failed(): void {
    this.cutOff()
  }

  private readonly cutOff = (): void => {
    this.result = undefined
    this.note()
  }

  /** Rows that pg does not keep, as a cursor's, are not kept here either. */
  private keepResult(query: PgQuery): void {
    const { handleRowDescription, handleDataRow } = query as Record<string, (message: unknown) => void>
    if (!query.callback || !handleRowDescription || !handleDataRow) return
    let descriptions = 0
    query.handleRowDescription = (message: {
      fields: (StatementResult['fields'][number] & { format: string })[]
    }) => {
      const isText = message.fields.every(({ format }) => format === 'text')
      this.result = descriptions++ === 0 && isText ? { fields: message.fields, rows: [] } : undefined
      handleRowDescription.call(query, message)
    }
    query.handleDataRow = (message: { fields: (string | null)[] }) => {
      this.result?.rows.push(message.fields)
      handleDataRow.call(query, message)
    }
  }

  private note(): void {
    if (this.isNoted) return
    this.isNoted = true
    const { analysis, loads, connection } = this
    for (const { unfinished } of loads) unfinished.delete(this.cutOff)
    const misplaced = this.whereabouts.judge(connection.identity)
    const isNeutral = analysis && !analysis.reads && !analysis.mayWrite && !this.isInForeignTransaction
    if (misplaced === 'elsewhere' || isNeutral) return
    const run = analysis?.names(this.values, this.result) ?? []
    this.result = undefined
    for (const load of loads) {
      load.dependOn(Array.isArray(run) ? run : run.names)
      if (!analysis) load.keepPrivate(NOT_READY)
      else if (analysis.writes || analysis.isDdl) load.keepPrivate(WRITES)
      else if (analysis.mayWrite) load.keepPrivate(analysis.unwatched ?? WRITES)
      else if (this.isInForeignTransaction) load.keepPrivate(IN_TRANSACTION)
      else {
        const refusal =
          analysis.unwatched ??
          (Array.isArray(run) ? undefined : run) ??
          misplaced ??
          (load.hasScope ? undefined : analysis.rowSecurity) ??
          (this.namesTemporary() ? TEMPORARY : undefined)
        if (refusal) load.cannotWatch({ reason: refusal.reason, explanation: refusal.explanation })
      }
    }
  }

  private namesTemporary(): boolean {
    const { temporaries } = this.connection
    return temporaries.size > 0 && [...temporaries].some((name) => this.text.toLowerCase().includes(name))
  }
}

/** For each load, the connections on which it has a transaction open. */
const openTransactions = new WeakMap<Statements, Set<AppConnection>>()

function watchTransactions(load: Statements, first: AppConnection, whereabouts: Whereabouts): void {
  const open = new Set([first])
  openTransactions.set(load, open)
  load.unfinished.add(() => {
    if ([...open].some(({ identity }) => whereabouts.judge(identity) !== 'elsewhere'))
      load.keepPrivate(IN_TRANSACTION)
  })
}

/** A value that pg cannot send fails its statement, and then matches nothing. */
function asSent(value: unknown, prepare: (value: unknown) => unknown): string | Buffer | null {
  if (typeof value === 'string') return value
  try {
    return prepare(value) as string | Buffer | null
  } catch {
    return null
  }
}
