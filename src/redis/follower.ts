import type { Heard } from '../remote/coordinator/protocol.js'
import type { Connection } from './connection.js'
import { entriesIn, type LogEntry, type Message } from './log-entry.js'

const ENTRIES_PER_READ = '500'

export interface LogListener {
  invalidated(message: Message, lag: number): void
  released(key: string): void
  lostTrack(): void
  error(error: Error): void
}

/**
 * Keeps this process's place in the log, across connections. Positions are consecutive within an epoch,
 * so whatever was trimmed, flushed or rolled back shows as a gap.
 */
export class Follower {
  private epoch: string | undefined
  private position = 0
  private cursor = '0-0'
  /** When the latest invalidation was made, or soon after, on the monotonic clock. */
  private latestAt = -Infinity
  /** Redis's clock minus this process's monotonic one. */
  private clockOffset = 0
  /** Redis's `run_id`, or empty if it may not be asked. */
  private server = ''
  /** The last invalidation of this process that Redis confirmed. `at` is on the monotonic clock. */
  private lastPublished: { epoch: string; server: string; at: number } | undefined

  constructor(private readonly listener: LogListener) {}

  /** Delivers every invalidation that Redis had taken when this was called, or declares the loss. */
  async catchUp(commands: Connection, log: Connection): Promise<void> {
    const asked = performance.now()
    const last = this.lastPublished
    const [epoch, latest, cursor, time, server] = await commands.run('sync', {
      epoch: this.epoch,
      position: this.position,
      published: last && { epoch: last.epoch, server: last.server, ago: asked - last.at },
    })
    this.server = server
    this.clockOffset = Number(time) - (asked + performance.now()) / 2
    const position = Number(latest)
    const isBehind = (): boolean => this.epoch === epoch && this.position < position

    while (isBehind() && (await this.read(log)) > 0);
    if (this.epoch === epoch && !isBehind()) return
    const isFirst = this.epoch === undefined
    this.epoch = epoch
    this.position = position
    this.cursor = cursor
    // An entry's id begins with Redis's time in ms.
    if (position > 0) this.latestAt = cursor === '0-0' ? asked : parseInt(cursor) - this.clockOffset
    if (!isFirst) this.listener.lostTrack()
  }

  heard(): Heard | undefined {
    return this.epoch === undefined ? undefined : { stamp: [this.epoch, this.position], at: this.latestAt }
  }

  /** Notes that Redis has just confirmed an invalidation, so that a server which takes over can tell if it has it. */
  published(epoch: string): void {
    this.lastPublished = { epoch, server: this.server, at: performance.now() }
  }

  /** Delivers what is new, waiting up to `block` ms for it. Returns how many entries it read. */
  async read(connection: Connection, block?: number): Promise<number> {
    const wait = block === undefined ? [] : ['BLOCK', String(Math.max(1, Math.ceil(block)))]
    const { log } = connection.keys
    const reply = await connection.send(
      'xread',
      'COUNT',
      ENTRIES_PER_READ,
      ...wait,
      'STREAMS',
      log,
      this.cursor,
    )
    const entries = entriesIn(reply)
    for (const entry of entries) this.deliver(entry, log)
    return entries.length
  }

  private deliver(entry: LogEntry, log: string): void {
    const { listener } = this
    this.cursor = entry.id
    if (entry.type === 'released') return listener.released(entry.key)
    if (entry.type === 'malformed') {
      return listener.error(new Error(`glasscache: skipped the malformed entry ${entry.id} of ${log}`))
    }
    const isNext = entry.epoch === this.epoch && entry.position === this.position + 1
    this.epoch = entry.epoch
    this.position = entry.position
    this.latestAt = entry.at - this.clockOffset
    if (!isNext) listener.lostTrack()
    listener.invalidated(entry.message, Math.max(0, performance.now() + this.clockOffset - entry.at))
  }
}
