// What the recorder needs of pg's inner objects, under the names that its versions have had.
import type { EventEmitter } from 'node:events'

type Handler = (...args: never[]) => unknown

/** pg's own `Query`, or a cursor or a stream that stands in for one. */
export interface PgQuery {
  text?: string
  name?: string
  values?: unknown[] | null
  cursor?: PgQuery
  callback?: unknown
  submit?: Handler
  close?: (callback?: () => void) => unknown
  [handler: `handle${string}`]: Handler | undefined
}

export interface PgClient extends EventEmitter {
  connection?: EventEmitter & { parsedStatements?: Record<string, string> }
  getTransactionStatus?(): string | null
  _activeQuery?: PgQuery | null
  _queryQueue?: PgQuery[]
  _sentQueryQueue?: PgQuery[]
  activeQuery?: PgQuery | null
  queryQueue?: PgQuery[]
}

export function activeQueryOf(client: PgClient): PgQuery | undefined {
  return ('_queryQueue' in client ? client._activeQuery : client.activeQuery) ?? undefined
}

/** Those that it has yet to send. */
export function queueOf(client: PgClient): PgQuery[] | undefined {
  return client._queryQueue ?? client.queryQueue
}

/** The last that it was given, unless that has ended or was refused. */
export function lastQueryOf(client: PgClient): PgQuery | undefined {
  return queueOf(client)?.at(-1) ?? client._sentQueryQueue?.at(-1) ?? activeQueryOf(client)
}

/** For the first argument of `client.query`. A prepared statement may be given by its name alone. */
export function textOf(client: PgClient, given: unknown): string | undefined {
  if (typeof given === 'string') return given
  const { text, cursor, name } = Object(given) as PgQuery
  return (
    text ?? cursor?.text ?? (name === undefined ? undefined : client.connection?.parsedStatements?.[name])
  )
}

/** pg reads them when the statement's turn comes, and the caller may have changed them by then. */
export function fixValues(query: PgQuery | undefined): unknown[] {
  if (!Array.isArray(query?.values)) return []
  return (query.values = query.values.map((value) =>
    Array.isArray(value) ? [...(value as unknown[])] : value,
  ))
}
