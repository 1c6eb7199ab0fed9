// Rows with versions. A value names the rows that it was made from, and is judged by that alone.
import { AsyncLocalStorage } from 'node:async_hooks'

export interface Seen {
  row: string
  /** `'uncommitted'` and `'error'` stand for what a transaction has written, and for a failure that was caught. */
  version: number | 'uncommitted' | 'error'
  freshUntil: number
}

export const rowOf = (leaf: number, id: number) => `row${leaf}.${id}`

export class Database {
  fails = false
  failures = 0
  /** The rows whose values `storeIf` refuses, as it would a deleted row's. */
  readonly refused = new Set<string>()
  private readonly versions = new Map<string, number>()
  /** As an ORM does, it finds a transaction in the async context. */
  private readonly transaction = new AsyncLocalStorage<{ row: string | undefined }>()

  /** The version that a query sees now. */
  read(row: string): Seen['version'] {
    if (this.fails) {
      this.failures++
      throw new Error('backend down')
    }
    return this.transaction.getStore()?.row === row ? 'uncommitted' : (this.versions.get(row) ?? 0)
  }

  /** Whether this is work that a transaction began, and that has outlived it. */
  get isOutlived() {
    const open = this.transaction.getStore()
    return open !== undefined && open.row === undefined
  }

  commit(row: string) {
    const version = (this.versions.get(row) ?? 0) + 1
    this.versions.set(row, version)
    return version
  }

  /** Runs `work` with the row written, for it alone. */
  async withUncommitted(row: string, work: () => Promise<unknown>) {
    const open = { row: row as string | undefined }
    await this.transaction.run(open, work).finally(() => (open.row = undefined))
  }

  close() {
    this.transaction.disable()
  }
}
