import { randomBytes } from 'node:crypto'
import type { Submittable } from 'pg'
import { TimeoutError } from '../../runtime/errors.js'
import { Timer } from '../../runtime/timers.js'
import { quoteName, type Connection } from './connection.js'

/** What the stream needs of pg's connection, which its types leave out. */
interface Wire {
  query(text: string): void
  sendCopyFromChunk(chunk: Buffer): void
}

export interface ReplicationListener {
  /** A message of `pgoutput`. Its bytes are reused afterwards. Returns the position, if it ends a transaction. */
  data(bytes: Buffer): bigint | undefined
  lost(error: unknown): void
}

interface Waiter {
  position: bigint
  settle(isReached: boolean): void
}

const [DATA, KEEPALIVE, STATUS] = Buffer.from('wkr')
const DATA_HEADER = 25
const STATUS_LENGTH = 34
/** Silence is counted in pings, so that a stall of this process costs only one. */
const MOST_UNANSWERED = 4

/** A temporary slot, and how far its changes have been delivered. */
export class Replication {
  readonly slot = `glasscache_${randomBytes(8).toString('hex')}`
  /** Every transaction whose commit ends by here has been delivered. */
  private position = 0n
  private readonly waiters = new Set<Waiter>()
  private unanswered = 0
  private pinger: Timer | undefined
  private isStreaming = false
  private isStopped = false

  /** @param silence After this many ms without a word, each side gives the other up, and the slot goes. */
  constructor(
    private readonly connection: Connection,
    private readonly silence: number,
    private readonly listener: ReplicationListener,
  ) {}

  /** Waits for the write transactions that are open. */
  async createSlot(): Promise<void> {
    const { connection } = this
    const limit = Math.ceil(this.silence)
    // Without it, a server that is waiting does not notice that we have gone. Not every system has it.
    // Its timer is started by the next statement, and not by a replication command.
    await connection.query('SET client_connection_check_interval = 1000').catch(() => {})
    await connection.query(`SET wal_sender_timeout = ${limit}; SET idle_session_timeout = ${limit};
      SET lock_timeout = 0; SET statement_timeout = 0`)
    await connection.patiently(
      `CREATE_REPLICATION_SLOT ${this.slot} TEMPORARY LOGICAL pgoutput (SNAPSHOT 'nothing')`,
    )
  }

  start(publication: string): void {
    const names = quoteName(publication).replaceAll("'", "''")
    const command = `START_REPLICATION SLOT ${this.slot} LOGICAL 0/0
      (proto_version '1', publication_names '${names}', messages 'true')`
    const ended = (): void => this.listener.lost(new Error('the server ended the stream'))
    const request = {
      submit: () => this.wire.query(command),
      handleCopyData: ({ chunk }: { chunk: Buffer }) => this.receive(chunk),
      handleError: (error: unknown) => this.listener.lost(error),
      handleCommandComplete: ended,
      handleReadyForQuery: ended,
    }
    this.connection.client.connection.once('replicationStart', () => {
      this.isStreaming = true
      this.report(true)
    })
    this.connection.client.query(request as Submittable)
    this.keepPinging()
  }

  /** Resolves to whether all up to `position` was delivered within `limit` ms, and before the stream stopped. */
  reaches(position: bigint, limit: number): boolean | Promise<boolean> {
    if (this.isStopped) return false
    if (position <= this.position) return true
    // Of itself, the server tells its position only when it has nothing left to read.
    this.report(true)
    return new Promise((resolve) => {
      const settle = (isReached: boolean): void => {
        timer.cancel()
        this.waiters.delete(waiter)
        resolve(isReached)
      }
      const timer = new Timer(limit, () => settle(false))
      const waiter = { position, settle }
      this.waiters.add(waiter)
    })
  }

  stop(): void {
    this.isStopped = true
    this.pinger?.cancel()
    for (const waiter of this.waiters) waiter.settle(false)
  }

  private get wire(): Wire {
    return this.connection.client.connection as unknown as Wire
  }

  private keepPinging(): void {
    if (this.isStopped) return
    if (this.unanswered++ === MOST_UNANSWERED)
      return this.listener.lost(new TimeoutError('the stream has gone silent'))
    this.report(true)
    this.pinger = new Timer(this.silence / MOST_UNANSWERED, () => this.keepPinging())
  }

  private receive(chunk: Buffer): void {
    if (this.isStopped) return
    this.unanswered = 0
    try {
      if (chunk[0] === DATA) {
        const end = this.listener.data(chunk.subarray(DATA_HEADER))
        if (end !== undefined) this.advance(end)
      } else if (chunk[0] === KEEPALIVE) {
        this.advance(chunk.readBigUInt64BE(1))
        this.report(false)
      }
    } catch (error) {
      this.listener.lost(error)
    }
  }

  private advance(position: bigint): void {
    if (position <= this.position) return
    this.position = position
    for (const waiter of this.waiters) if (waiter.position <= position) waiter.settle(true)
  }

  /** Lets the server drop the WAL that has been delivered. */
  private report(wantsReply: boolean): void {
    if (!this.isStreaming || this.isStopped) return
    const status = Buffer.alloc(STATUS_LENGTH)
    status[0] = STATUS
    // As written, flushed and applied. The time of day after them is only shown, and is left out.
    for (const offset of [1, 9, 17]) status.writeBigUInt64BE(this.position, offset)
    status[STATUS_LENGTH - 1] = Number(wantsReply)
    this.wire.sendCopyFromChunk(status)
  }
}
