import type { Heard, Stamp } from '../remote/coordinator/protocol.js'
import type { Connection } from './connection.js'
import { entriesIn, type LogEntry, type Message } from './log-entry.js'
import { HeardMarks } from './marks.js'
import type { StrictMember } from './strict-member.js'

const ENTRIES_PER_READ = 500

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
  /** Unset before the first contact. */
  marks: HeardMarks | undefined
  private epoch: string | undefined
  private position = 0
  private cursor = '0-0'
  /** When the latest invalidation was made, or soon after, on the monotonic clock. */
  private latestAt = -Infinity
  /** Redis's clock minus this process's monotonic one. */
  private clockOffset = 0
  /** The id of this run of the server, or empty if it may not be asked. */
  private server = ''
  /** The last invalidation of this process that Redis confirmed. `at` is on the monotonic clock. */
  private lastPublished: { epoch: string; server: string; at: number } | undefined
  /** A strict member's place in the roster's progress, and the last place in the log that it has acknowledged. */
  private progressCursor = '0-0'
  private acked: Stamp | undefined

  constructor(
    private readonly listener: LogListener,
    private readonly pace: Pace,
    private readonly member: StrictMember | undefined,
  ) {}

  /**
   * Call it on new connections. A strict member first catches up without renewing its membership: one that
   * cannot read the log would otherwise hold up every writer.
   */
  async begin(commands: Connection, log: Connection): Promise<void> {
    this.progressCursor = '0-0'
    if (this.member) await this.catchUp(commands, log, false)
  }

  /** Delivers every invalidation that Redis had taken when this was called, or declares the loss. */
  async catchUp(commands: Connection, log: Connection, renews = true): Promise<void> {
    const asked = performance.now()
    const last = this.lastPublished
    const reply = await commands.run('sync', {
      renews,
      epoch: this.epoch,
      position: this.position,
      published: last && { epoch: last.epoch, server: last.server, ago: asked - last.at },
    })
    const [epoch, latest, cursor, time, server, beats] = reply
    this.member?.update(reply)
    this.pace.counted(Number(beats))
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
    this.marks = new HeardMarks(epoch, position)
    // An entry's id begins with Redis's time in ms.
    if (position > 0) this.latestAt = cursor === '0-0' ? asked : parseInt(cursor) - this.clockOffset
    this.progressCursor = '0-0'
    if (!isFirst) this.listener.lostTrack()
    this.acknowledge(log)
  }

  heard(): Heard | undefined {
    return this.epoch === undefined ? undefined : { stamp: [this.epoch, this.position], at: this.latestAt }
  }

  /** Notes that Redis has just confirmed an invalidation, so that a server which takes over can tell if it has it. */
  published(epoch: string): void {
    this.lastPublished = { epoch, server: this.server, at: performance.now() }
  }

  /** Delivers what is new, waiting up to `block` ms for it. Resolves to how many ms to pause before the next time. */
  async listen(log: Connection, block: number): Promise<number> {
    const count = await this.read(log, block)
    return count > 0 && count < ENTRIES_PER_READ ? this.pace.pauseAfterRead() : 0
  }

  /** Returns how many entries it read. */
  private async read(connection: Connection, block?: number): Promise<number> {
    const wait = block === undefined ? [] : ['BLOCK', String(Math.max(1, Math.ceil(block)))]
    const { log, progress } = connection.keys
    // A writer's own invalidation ends the read that is blocked, so the next one can take in the progress too.
    const streams =
      block !== undefined && this.member?.awaitsAcks
        ? [log, progress, this.cursor, this.progressCursor]
        : [log, this.cursor]
    const reply = await connection.send(
      'xread',
      'COUNT',
      `${ENTRIES_PER_READ}`,
      ...wait,
      'STREAMS',
      ...streams,
    )
    const entries = entriesIn(reply, progress)
    for (const entry of entries) this.deliver(entry, log)
    this.acknowledge(connection)
    return entries.length
  }

  /** It goes ahead of the next read. If it is lost, the next heartbeat makes up for it. */
  private acknowledge(log: Connection): void {
    const { member, epoch, position, acked } = this
    if (!member || (acked?.[0] === epoch && acked?.[1] === position)) return
    this.acked = [epoch!, position]
    log.run('ack', {}).then(
      (reply) => member.acknowledged(reply),
      () => {},
    )
  }

  private deliver(entry: LogEntry, log: string): void {
    const { listener } = this
    if (entry.type === 'progress') {
      this.progressCursor = entry.id
      return this.member?.progressed(entry.roster, entry.acked)
    }
    this.cursor = entry.id
    if (entry.type === 'released') return listener.released(entry.key)
    if (entry.type === 'malformed') {
      return listener.error(new Error(`glasscache: skipped the malformed entry ${entry.id} of ${log}`))
    }
    const isNext = entry.epoch === this.epoch && entry.position === this.position + 1
    this.epoch = entry.epoch
    this.position = entry.position
    this.latestAt = entry.at - this.clockOffset
    if (!isNext) this.marks = new HeardMarks(entry.epoch, entry.position - 1)
    this.marks!.note(entry.message, entry.position)
    if (!isNext) listener.lostTrack()
    listener.invalidated(entry.message, Math.max(0, performance.now() + this.clockOffset - entry.at))
  }
}

// Each read of the log costs Redis far more than an entry in it does. So in a large fleet under load, a process
// pauses between its reads, and each brings many invalidations. An idle or a small fleet never pauses.

/** What all processes of a fleet together may ask of Redis. */
const READS_PER_SECOND = 5000
/** So many reads may follow each other at once, as for the few invalidations of one write. */
const BURST = 8
/** In ms. A shorter pause saves little, and a longer one would show as lag. */
const SHORTEST_PAUSE = 4
const LONGEST_PAUSE = 250

export class Pace {
  private interval = 0
  /** When the next read would be due, had all kept to the interval. On the monotonic clock. */
  private due = -Infinity
  private last: { beats: number; at: number } | undefined

  /** @param beat The time between this process's heartbeats, in ms. */
  constructor(private readonly beat: number) {}

  /** Takes the size of the fleet from how many heartbeats Redis has counted since this process's last. */
  counted(beats: number): void {
    const { last, beat } = this
    const at = performance.now()
    // Two heartbeats follow each other at once on a new connection.
    if (last && at - last.at < beat / 2) return
    this.last = { beats, at }
    if (!last) return
    const processes = ((beats - last.beats) * beat) / (at - last.at)
    const interval = (processes * 1000) / READS_PER_SECOND
    this.interval = interval < SHORTEST_PAUSE ? 0 : Math.min(interval, LONGEST_PAUSE)
  }

  /** Notes a read that brought something, and says how many ms to wait before the next. */
  pauseAfterRead(): number {
    if (this.interval === 0) return 0
    const now = performance.now()
    this.due = Math.max(this.due, now) + this.interval
    return Math.min(Math.max(this.due - now - BURST * this.interval, 0), this.interval)
  }
}
