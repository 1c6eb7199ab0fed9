import type { Query } from '../contracts.js'
import { readOne } from './connection.js'

const low32 = (xid: string): number => Number(BigInt.asUintN(32, BigInt(xid)))

/** Which transactions had ended at one moment. Two with the same `text` have no commit between them. */
export class Snapshot {
  private readonly next: number
  private readonly running: Set<number>

  /** @param text As `pg_current_snapshot()` gives it. */
  constructor(readonly text: string) {
    const [, next, running] = text.split(':')
    this.next = low32(next)
    this.running = new Set(running ? running.split(',').map(low32) : [])
  }

  /** @param xid Of 32 bits, as in the stream, so it wraps around. */
  hasEnded(xid: number): boolean {
    return ((xid - this.next) | 0) < 0 && !this.running.has(xid)
  }
}

export async function readSnapshot(query: Query): Promise<Snapshot> {
  const [{ snapshot }] = await query('SELECT pg_current_snapshot()::text AS snapshot')
  return new Snapshot(snapshot as string)
}

/** The transactions that have written and are not visible yet. A snapshot does not list the newest of them. */
export async function readWriters(query: Query): Promise<number[]> {
  const { xids } = await readOne<{ xids: number[] }>(
    query,
    `SELECT ARRAY(
      SELECT backend_xid::text::int8 FROM pg_stat_activity
      WHERE backend_xid IS NOT NULL AND datname = current_database()
      UNION SELECT transaction::text::int8 FROM pg_prepared_xacts WHERE database = current_database()
    ) AS xids`,
  )
  return xids
}
