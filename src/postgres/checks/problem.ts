/** Something about a database that stands in the way. It names roles and tables, but never a value or a password. */
export interface Problem {
  cause: string
  remedy: string
  /** The statements that mend it, if SQL can. */
  sql?: string[]
}

/** The database cannot be watched, or not now, or its publication makes writes fail. */
export class WatchError extends Error {
  override readonly name = 'WatchError'

  constructor(readonly problems: readonly Problem[]) {
    super(`glasscache: ${problems.map(describe).join('\n')}`)
  }
}

export function describe({ cause, remedy, sql }: Problem): string {
  return sql ? `${cause} ${remedy}: ${sql.join('; ')}` : `${cause} ${remedy}.`
}
