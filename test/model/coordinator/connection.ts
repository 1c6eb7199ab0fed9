// One process's connections to the simulated server: one for requests, and one that follows the log.
import { Line } from './line.js'
import type { Heard, LogEntry, Server } from './server.js'

/** Runs `arrive` at some later point. `line` names what is delayed. */
export type Network = (line: string, arrive: () => void) => void

export interface ConnectionListener {
  /** The next entry of the log. */
  read(entry: LogEntry): void
  /** Entries that this process will never read: they came before its first contact, or are gone. */
  skipped(entries: LogEntry[], hasLostTrack: boolean): void
  /** It is about to prove that it has missed nothing. */
  checksIn(): void
  /** It had read all that the server took up to `since`, on the monotonic clock. */
  inTouch(since: number): void
  error(error: Error): void
}

export class Connection {
  /** How far it has read. Unset before the first contact. */
  heard: Heard | undefined
  private state: 'connecting' | 'up' | 'cut' = 'cut'
  /** Unset before the first contact. */
  private cursor: number | undefined
  private beatTimer: NodeJS.Timeout | undefined
  private readonly requests: Line
  private readonly replies: Line
  private readonly news: Line
  private readonly unanswered = new Set<(error: Error) => void>()
  private readonly wake = () => this.news.send(() => this.readNext())

  /** @param beat How often it proves that it has missed nothing, in ms. */
  constructor(
    private readonly server: Server,
    network: Network,
    private readonly listener: ConnectionListener,
    private readonly beat: number,
  ) {
    this.requests = new Line((arrive) => network('request', arrive))
    this.replies = new Line((arrive) => network('reply', arrive))
    this.news = new Line((arrive) => network('news', arrive))
    this.mend()
  }

  get isAsking() {
    return this.unanswered.size > 0
  }

  /** Whether it is up, with nothing under way. */
  get isIdle() {
    return this.state === 'up' && !this.isAsking && !this.news.isBusy
  }

  /** Runs `operation` when the request reaches the server, and resolves when the reply is back. */
  ask<T>(operation: () => T): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.state === 'cut') return reject(new Error('the coordinator is out of reach'))
      this.unanswered.add(reject)
      this.requests.send(() => {
        const result = operation()
        this.replies.send(() => {
          this.unanswered.delete(reject)
          resolve(result)
        })
      })
    })
  }

  /** Sends a request that nobody waits for. */
  tell(operation: () => void) {
    if (this.state !== 'cut') this.requests.send(operation)
  }

  /** Holds back one line, or all three, until `mend`. */
  freeze(line?: 'requests' | 'replies' | 'news') {
    for (const each of line ? [this[line]] : this.lines()) each.freeze()
  }

  /** Closes the connections, and refuses new ones until `mend`. A request under way may have been carried out. */
  cut() {
    if (this.state === 'cut') return
    const error = new Error('the connection to the coordinator was cut')
    this.state = 'cut'
    this.server.readers.delete(this.wake)
    clearTimeout(this.beatTimer)
    for (const line of this.lines()) line.drop()
    for (const reject of this.unanswered) reject(error)
    this.unanswered.clear()
    this.listener.error(error)
  }

  mend() {
    if (this.state === 'cut') this.connect()
    if (this.state === 'up') this.requests.thaw()
    this.replies.thaw()
    this.news.thaw()
  }

  private lines() {
    return [this.requests, this.replies, this.news]
  }

  /** Requests wait until it has caught up with the log. */
  private connect() {
    this.state = 'connecting'
    this.requests.freeze()
    this.news.send(() => {
      if (this.cursor === undefined) this.skipToEnd(false)
      while (this.cursor! < this.server.log.length) this.readNext()
      this.state = 'up'
      this.server.readers.add(this.wake)
      this.requests.thaw()
      this.listener.checksIn()
      this.checkedIn(performance.now())
    })
  }

  private readNext() {
    const { log, firstKept } = this.server
    if (this.cursor! >= log.length) return
    // Word of a release has no position, so nobody can tell that it is gone.
    while (this.cursor! < firstKept && log[this.cursor!].released) this.cursor!++
    if (this.cursor! < firstKept) this.skipToEnd(true)
    else if (this.cursor! < log.length) {
      const entry = log[this.cursor!++]
      this.heard = entry.heard
      this.listener.read(entry)
    }
  }

  private skipToEnd(hasLostTrack: boolean) {
    const skipped = this.server.log.slice(this.cursor)
    this.cursor = this.server.log.length
    this.heard = this.server.latest
    this.listener.skipped(skipped, hasLostTrack)
  }

  private checkedIn(since: number) {
    this.listener.inTouch(since)
    if (this.beat === Infinity) return
    this.beatTimer = setTimeout(() => {
      const asked = performance.now()
      this.listener.checksIn()
      // It goes behind all that the log holds now.
      this.news.send(() => this.checkedIn(asked))
    }, this.beat)
  }
}
