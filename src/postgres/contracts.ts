// What the three parts of `glasscache/postgres` know of each other: the recorder, the analyser and the watcher.

/** Runs a statement on one of the watcher's own connections. */
export type Query = (text: string, values?: unknown[]) => Promise<Record<string, unknown>[]>

/** A row as the stream has it, by column: text or NULL. A column that was not sent is left out. */
export type StreamedRow = ReadonlyMap<string, string | null>

/** One change in the stream. `relation` is an oid, which may be a partition's. */
export type TableChange =
  | { kind: 'insert'; relation: number; row: StreamedRow }
  /** `old` has the columns of the replica identity. It is left out if none of those has changed. */
  | { kind: 'update'; relation: number; row: StreamedRow; old: StreamedRow | undefined }
  | { kind: 'delete'; relation: number; old: StreamedRow }
  /** Any row may have changed, as by `TRUNCATE`, DDL or a very large transaction. */
  | { kind: 'table'; relation: number }

/** Why a load cannot be watched. */
export type UnwatchedReason =
  'noStatement' | 'relation' | 'function' | 'rowSecurity' | 'standby' | 'unknown' | 'write' | 'transaction'

export interface Unwatched {
  reason: UnwatchedReason
  /** For a warning: what was met, and the remedy. It names relations and functions, but never a value. */
  explanation: string
}

/** One run of a statement that its text alone did not show to be unwatched. */
export interface UnwatchedRun extends Unwatched {
  /** What it is known to depend on. */
  names: string[]
}

/** What a statement gave, as far as it was seen. A cursor's or a failed statement's is not. */
export interface StatementResult {
  fields: readonly { name: string; tableID: number; columnID: number }[]
  /** Each row's values as the server sent them, in the order of `fields`. */
  rows: readonly (readonly (string | null)[])[]
}

/** All that follows from the text of a statement, or of several that are sent as one. */
export interface Analysis {
  /** Whether it may write, lock rows or take a sequence's value, as an unknown function may. */
  mayWrite: boolean
  /** Whether it surely does. */
  writes: boolean
  /** Whether it may change the catalog. */
  isDdl: boolean
  /** Whether it reads data, rather than only begins or ends a transaction, or sets something. */
  reads: boolean
  unwatched: Unwatched | undefined
  /** Set if it reads a table under row-level security. That counts only for a cache with no `scope`. */
  rowSecurity: Unwatched | undefined
  /** Whether `names` can do better with the result. */
  wantsResult: boolean
  /**
   * What it depends on. A run may turn out to be unwatched, as by the parameter `'now'` or a temporary table.
   * @param values Its parameters as they were sent: text, binary or NULL.
   */
  names(
    values: readonly (string | Buffer | null)[],
    result: StatementResult | undefined,
  ): string[] | UnwatchedRun
}
