// A barrier proves that every commit which a snapshot shows has been delivered.
//
// 1. It reads the snapshot, and then the position up to which WAL has been inserted. Those commits lie before it.
// 2. It waits for the stream to pass that position.
// 3. The stream has only what is flushed, and an open or asynchronous transaction's WAL may not be for a while.
//    So it then commits a message, which flushes all before it.
//
// A message is WAL too, and must not be the reason for the next one. So none is sent if nothing has been committed
// since the last barrier, and a flush that may be under way is first given time to end.
import type { Query } from '../contracts.js'
import type { Replication } from './replication.js'
import { Snapshot } from './snapshot.js'

/** A message's prefix is the name of its watcher's slot. */
export const MESSAGE_PREFIX = 'glasscache_'

const POSITIONS = `SELECT pg_current_snapshot()::text AS snapshot,
  (pg_current_wal_insert_lsn() - '0/0')::text AS inserted, (pg_current_wal_flush_lsn() - '0/0')::text AS flushed`

// With 'local', the commit is flushed, and waits for no standby.
const MESSAGE = `SELECT set_config('synchronous_commit', 'local', true),
  pg_logical_emit_message(true, $1::text, ''::text)::text`

export class Barrier {
  private proven: string | undefined

  /** @param longestWait A stream that is more ms behind than this is given up. */
  constructor(
    private readonly query: Query,
    private readonly replication: Replication,
    private readonly longestWait: number,
  ) {}

  /**
   * Resolves to a snapshot from after this call, once all that it shows has been delivered.
   * @param patience How many ms to wait for someone else's flush.
   */
  async pass(patience: number): Promise<Snapshot> {
    const { replication, longestWait } = this
    const [row] = (await this.query(POSITIONS)) as Record<string, string>[]
    const snapshot = new Snapshot(row.snapshot)
    if (snapshot.text === this.proven) return snapshot

    const inserted = BigInt(row.inserted)
    if (inserted > BigInt(row.flushed) && !(patience > 0 && (await replication.reaches(inserted, patience))))
      await this.query(MESSAGE, [replication.slot])
    if (!(await replication.reaches(inserted, longestWait)))
      throw new Error(`the stream fell more than ${longestWait} ms behind`)
    this.proven = snapshot.text
    return snapshot
  }
}
