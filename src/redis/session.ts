import { setMaxListeners } from 'node:events'
import { Deadline } from '../runtime/deadline.js'
import { backoff, Timer } from '../runtime/timers.js'
import type { ClientMaker } from './clients.js'
import { Connection, type Sender } from './connection.js'
import type { Follower } from './follower.js'
import { untraced, type Endpoint, type LinkMaker } from './link.js'
import { NotMaster, Role, Route } from './route.js'
import type { Keys } from './script.js'

/** A connection that stays silent this long past what was asked of it is given up. */
const PATIENCE = 3000
const FIRST_PAUSE = 50
const LONGEST_PAUSE = 1000
/** An idle Redis ends a blocked read up to 100 ms late. A short beat cannot afford that, so a command wakes it. */
const SHORTEST_UNAIDED_BEAT = 100
const NUDGE_DELAY = 5

export interface SessionListener {
  inTouch(ago: number): void
  /** Another server has become the master, and others may have been in touch with it for some time. */
  moved(): void
  error(error: Error): void
}

/** Keeps two connections up, one for commands and one that blocks on the log, and starts over when either fails. */
export class Session {
  /** Set while the follower is caught up and both connections stand. */
  private commands: Connection | undefined
  private next = deferred<Connection>()
  private interrupt: (reason: unknown) => void = () => {}
  private readonly route = new Route()
  private failures = 0
  private isClosed = false

  /** @param beat How often the follower proves that it has missed nothing, in ms. */
  constructor(
    private readonly clients: ClientMaker,
    private readonly keys: Keys,
    private readonly sender: Sender,
    private readonly follower: Follower,
    private readonly listener: SessionListener,
    private readonly beat: number,
  ) {
    void this.keepUp()
  }

  get isUp(): boolean {
    return this.commands !== undefined
  }

  /** Runs `work` now, or when the current attempt to connect has succeeded. Rejects if that fails. */
  use<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const run = (connection: Connection): Promise<T> =>
      work(connection).catch((error: unknown) => Promise.reject(this.clients.failed(error)))
    return this.commands ? run(this.commands) : this.next.promise.then(run)
  }

  close(): void {
    this.isClosed = true
    this.commands = undefined
    this.next.reject(new Error('glasscache: the coordinator is closed'))
    this.interrupt(undefined)
  }

  private async keepUp(): Promise<void> {
    while (!this.isClosed) {
      const reason = await this.attempt()
      if (this.isClosed) return
      const error = this.clients.failed(reason)
      if (this.route.isRedirectedBy(reason)) continue
      this.failures++
      this.next.reject(error)
      this.next = deferred()
      this.listener.error(error)
      await new Promise((resume) => {
        const timer = new Timer(backoff(this.failures, FIRST_PAUSE, LONGEST_PAUSE), () => resume(undefined))
        this.interrupt = () => resume(timer.cancel())
      })
    }
  }

  /** Resolves to why the connections ended. */
  private async attempt(): Promise<unknown> {
    const ended = deferred<unknown>()
    const over = new AbortController()
    const { signal } = over
    // Each socket listens, and a Cluster client opens one for each root node that it tries.
    setMaxListeners(0, signal)
    let deadline: Deadline | undefined
    const expect = (limit: number): boolean => {
      deadline?.cancel()
      if (signal.aborted || this.isClosed) return false
      deadline = new Deadline(limit + PATIENCE, () => ended.resolve(new Error('it does not answer')))
      return true
    }
    const open = (make: LinkMaker): Promise<Connection> =>
      Connection.open(make, this.keys, this.sender, signal, ended.resolve)

    const moved = (reason: Error): void => {
      this.listener.moved()
      ended.resolve(reason)
    }

    this.interrupt = ended.resolve
    expect(0)
    untraced(() => this.clients.locate(signal, moved, this.route.next?.address))
      .then((make) => Promise.all([open(make), open(make)]))
      .then(([commands, log]) => this.follow(commands, log, expect))
      .catch((reason: unknown) => (reason instanceof NotMaster ? moved(reason) : ended.resolve(reason)))
    const reason = await ended.promise
    deadline?.cancel()
    this.commands = undefined
    over.abort()
    return reason
  }

  /** Each beat uses both connections, so that the deadline sees either one fall silent. */
  private async follow(
    commands: Connection,
    log: Connection,
    expect: (limit: number) => boolean,
  ): Promise<void> {
    const role = new Role(commands)
    const history = this.route.next?.history
    if (history) await role.expectHistory(history)
    let peers: Endpoint[] | undefined
    while (expect(this.beat)) {
      await role.expectMaster()
      if (!peers) {
        peers = await role.peers()
        await this.follower.begin(commands, log)
      }
      const asked = performance.now()
      await this.follower.catchUp(commands, log)
      if (!expect(this.beat)) return
      // A redirection may have opened a socket.
      commands.unref()
      log.unref()
      this.listener.inTouch(performance.now() - asked)
      if (!this.commands && !this.isClosed) {
        this.commands = commands
        this.failures = 0
        this.route.arrived(peers)
        this.next.resolve(commands)
        this.next = deferred()
      }
      await this.listenUntil(performance.now() + this.beat, commands, log)
    }
  }

  private async listenUntil(end: number, commands: Connection, log: Connection): Promise<void> {
    const nudge = (): void => void commands.ping().catch(() => {})
    const timer = new Timer(this.beat < SHORTEST_UNAIDED_BEAT ? this.beat + NUDGE_DELAY : Infinity, nudge)
    for (let left = this.beat; left > 0; left = end - performance.now()) {
      const pause = Math.min(await this.follower.listen(log, left), end - performance.now())
      if (pause > 0) await new Promise<void>((resume) => new Timer(Math.ceil(pause), resume))
    }
    timer.cancel()
  }
}

interface Deferred<T> {
  promise: Promise<T>
  resolve(value: T): void
  reject(error: unknown): void
}

/** Its rejection need not be heard. */
function deferred<T>(): Deferred<T> {
  const settlers = {} as Omit<Deferred<T>, 'promise'>
  const promise = new Promise<T>((resolve, reject) => Object.assign(settlers, { resolve, reject }))
  promise.catch(() => {})
  return { promise, ...settlers }
}
