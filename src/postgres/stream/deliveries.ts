// A change arrives before it is visible, so it is invalidated twice.
//
// 1. A commit is flushed, the stream delivers it, and its names are invalidated.
// 2. A load reads the old row, as the commit still waits for a standby, or only for the CPU. That is stored.
// 3. A snapshot shows the commit, and its names are invalidated again.
import { tableIn } from '../../remote/names.js'
import { namesOfChange } from '../analyser/changes.js'
import type { Catalog } from '../catalog/catalog.js'
import type { TableChange } from '../contracts.js'
import { MESSAGE_PREFIX } from './barrier.js'
import { Decoder } from './pgoutput.js'
import type { Snapshot } from './snapshot.js'

export interface ChangedTable {
  table: string
  names: string[]
  /** How many rows changed, where a `TRUNCATE` counts as one. It is 0 for DDL, and for the second invalidation. */
  rows: number
}

export interface DeliveryListener {
  /** @param lag The ms since the commit, as far as the two clocks agree. */
  invalidated(changed: ChangedTable, lag: number): void
  /** A transaction now awaits a snapshot that shows it. */
  waiting(): void
  /** A transaction that has become visible may have followed DDL. */
  doubtCatalog(): void
}

/** Past this many changes in one transaction, any row of a relation counts as changed. */
const MOST_ROWS = 1000
/** For the names of all transactions that are held, in bytes, roughly. */
const MOST_WEIGHT = 8_000_000
const WEIGHT_OF_NAME = 80
/** More than a server has connections, so more can wait only if no snapshot comes. */
const MOST_WAITING = 50_000

/** What a transaction did to one relation. Without `names`, any row may have changed. */
interface Touched {
  names: Set<string> | undefined
  rows: number
  weight: number
}

class Transaction {
  readonly touched = new Map<number, Touched>()
  /** The server describes a relation before its first change in a stream, and again after any DDL on it. */
  hasDescription = false

  constructor(
    readonly xid: number,
    readonly committedAt: number,
  ) {}
}

/** Turns the stream's transactions into invalidations. */
export class Deliveries {
  /** Whether the latest transaction was the barrier of another watcher. */
  hasHeardOtherWatcher = false
  private catalog: Catalog | undefined
  private current = new Transaction(0, 0)
  private waiting: Transaction[] = []
  private weight = 0
  private readonly decoder = new Decoder((relation) => this.touch(relation).names !== undefined)

  constructor(
    private readonly slot: string,
    private readonly listener: DeliveryListener,
  ) {}

  get isWaiting(): boolean {
    return this.waiting.length > 0
  }

  /** Returns the position, if it ends a transaction. */
  receive(bytes: Buffer): bigint | undefined {
    const message = this.decoder.decode(bytes)
    switch (message.kind) {
      case 'begin':
        this.current = new Transaction(message.xid, message.committedAt)
        this.hasHeardOtherWatcher = false
        break
      case 'relation':
        this.current.hasDescription = true
        break
      case 'changes':
        for (const change of message.changes) this.add(change)
        break
      case 'message':
        this.hasHeardOtherWatcher = message.prefix.startsWith(MESSAGE_PREFIX) && message.prefix !== this.slot
        break
      case 'commit':
        this.commit()
        return message.end
    }
  }

  /** Invalidates again whatever has become visible. */
  release(snapshot: Snapshot): void {
    const visible = this.waiting.filter(({ xid }) => snapshot.hasEnded(xid))
    if (visible.length === 0) return
    this.waiting = this.waiting.filter(({ xid }) => !snapshot.hasEnded(xid))
    for (const transaction of visible) {
      this.invalidate(transaction, false)
      for (const touched of transaction.touched.values()) this.widen(touched)
    }
    if (visible.some((transaction) => transaction.hasDescription)) this.listener.doubtCatalog()
  }

  /** Loads may name rows differently from now on, so what is held counts for whole tables. */
  use(catalog: Catalog): void {
    this.catalog = catalog
    for (const transaction of [this.current, ...this.waiting]) {
      for (const touched of transaction.touched.values()) this.widen(touched)
    }
  }

  /** Invalidates these relations when each of these transactions ends, whatever the stream says of it. */
  expect(xids: number[], relations: number[]): void {
    for (const xid of xids) {
      const transaction = new Transaction(xid, Date.now())
      for (const oid of relations) transaction.touched.set(oid, { names: undefined, rows: 0, weight: 0 })
      this.hold(transaction)
    }
  }

  private touch(relation: number): Touched {
    let touched = this.current.touched.get(relation)
    if (!touched) this.current.touched.set(relation, (touched = { names: new Set(), rows: 0, weight: 0 }))
    return touched
  }

  private add(change: TableChange): void {
    const touched = this.touch(change.relation)
    const hasRoom = ++touched.rows <= MOST_ROWS && this.weight < MOST_WEIGHT
    const names = hasRoom && change.kind !== 'table' && namesOfChange(this.catalog!, change)
    if (!names || !touched.names) return this.widen(touched)
    for (const name of names) {
      if (touched.names.has(name)) continue
      touched.names.add(name)
      touched.weight += WEIGHT_OF_NAME + name.length
      this.weight += WEIGHT_OF_NAME + name.length
    }
  }

  private widen(touched: Touched): void {
    this.weight -= touched.weight
    touched.weight = 0
    touched.names = undefined
  }

  private commit(): void {
    const transaction = this.current
    if (transaction.touched.size === 0) return
    this.current = new Transaction(0, 0)
    this.hold(transaction)
    this.invalidate(transaction, true)
  }

  private hold(transaction: Transaction): void {
    if (this.waiting.push(transaction) > MOST_WAITING)
      throw new Error(`over ${MOST_WAITING} transactions are not known to be visible`)
    this.listener.waiting()
  }

  private invalidate({ touched, committedAt }: Transaction, isFirst: boolean): void {
    // Partitions count as their root.
    const tables = new Map<string, ChangedTable>()
    for (const [relation, { names: held, rows }] of touched) {
      const names = held ? [...held] : namesOfChange(this.catalog!, { kind: 'table', relation })
      // The catalog that first has this relation invalidates all of it.
      if (!names) continue
      const table = tableIn(names[0])!
      const earlier = tables.get(table)
      tables.set(table, {
        table,
        names: earlier ? [...new Set([...earlier.names, ...names])] : names,
        rows: isFirst ? rows + (earlier?.rows ?? 0) : 0,
      })
    }
    const lag = Math.max(0, Date.now() - committedAt)
    for (const changed of tables.values()) this.listener.invalidated(changed, lag)
  }
}
