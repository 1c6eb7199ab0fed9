import type { Socket } from 'node:net'
import type { Client, ClientConfig } from 'pg'
import { sharedByCopies } from '../../runtime/copies.js'
import { Deadline } from '../../runtime/deadline.js'
import { TimeoutError } from '../../runtime/errors.js'
import { Timer } from '../../runtime/timers.js'
import type { Query } from '../contracts.js'

/** What is used of the `pg` module. */
export interface PgModule {
  Client: new (config: ClientConfig) => Client
}

export interface Address {
  pg: PgModule
  /** A URL, or pg's settings. */
  connection: string | ClientConfig
}

/** The clients that belong to a watcher, of any copy of this package. Hooks on `pg` leave them alone. */
export const ownClients: WeakSet<object> = sharedByCopies('postgresClients', () => new WeakSet<object>())

/** How its connections show in `pg_stat_activity`. It is fixed, so that it is never that of a synchronous standby. */
export const APPLICATION_NAME = 'glasscache'
/** How long the server has to hang up, in ms. */
const FAREWELL = 1000

function makeClient({ pg, connection }: Address, isReplication: boolean): Client {
  // A pool hides the password in its settings from a spread.
  const config =
    typeof connection === 'string'
      ? { connectionString: connection }
      : { ...connection, password: connection.password }
  const client = new pg.Client({ ...config, keepAlive: true, keepAliveInitialDelayMillis: 10_000 })
  ownClients.add(client)
  // These are set afterwards, as the URL and `pg.defaults` would win over the settings.
  Object.assign(client, { binary: false })
  Object.assign(Reflect.get(client, 'connectionParameters'), {
    application_name: APPLICATION_NAME,
    replication: isReplication ? 'database' : undefined,
    query_timeout: 0,
  })
  return client
}

/** One of the watcher's own connections. It does not keep the process alive, and is never opened again. */
export class Connection {
  readonly client: Client
  private line: Promise<unknown> = Promise.resolve()
  private closing: Promise<void> | undefined
  private isOpen = false
  /** Rejects what is under way. pg never settles a `connect` that it is told to end. */
  private interrupt: ((error: unknown) => void) | undefined

  /** @param silence After this many ms without an answer, it counts as lost. */
  constructor(
    address: Address,
    kind: 'plain' | 'replication',
    private readonly silence: number,
    private readonly onLost: (error: unknown) => void = () => {},
  ) {
    this.client = makeClient(address, kind === 'replication')
    this.client.on('error', (error) => this.lose(error))
  }

  async open(): Promise<void> {
    if (this.closing) throw closed()
    const connecting = this.client.connect()
    this.socket.unref?.()
    await this.answerTo(connecting, this.silence)
    this.isOpen = true
  }

  /** Statements run one at a time, in order. */
  readonly query: Query = (text, values) => this.alone((query) => query(text, values))

  /** Runs a command that may rightly take any time. */
  async patiently(text: string): Promise<void> {
    await this.alone(() => this.answerTo(this.client.query(text), Infinity))
  }

  /** No other statement comes between those of `work`. */
  alone<T>(work: (query: Query) => Promise<T>): Promise<T> {
    const result = this.line.then(() => work(this.send))
    this.line = result.catch(() => {})
    return result
  }

  /** Resolves once the server has hung up, or has had its time to. */
  close(): Promise<void> {
    return (this.closing ??= new Promise((resolve) => {
      const finish = (): void => {
        timer.cancel()
        this.socket.destroy()
        resolve()
      }
      const timer = new Timer(FAREWELL, finish)
      const isIdle = this.isOpen && !this.interrupt
      this.interrupt?.(closed())
      if (!isIdle || this.socket.destroyed) return finish()
      this.socket.once('close', finish)
      // Not the client's `end`, which would cut a stream off, and so put an error in the server's log.
      Reflect.get(this.client.connection, 'end').call(this.client.connection)
    }))
  }

  private get socket(): Socket {
    return this.client.connection.stream as Socket
  }

  private readonly send: Query = async (text, values) => {
    if (this.closing) throw closed()
    return (await this.answerTo(this.client.query(text, values), this.silence)).rows ?? []
  }

  private answerTo<T>(request: Promise<T>, limit: number): Promise<T> {
    const expire = (): void => this.lose(new TimeoutError(`the server was silent for ${limit} ms`))
    const deadline = limit === Infinity ? undefined : new Deadline(limit, expire)
    return new Promise<T>((resolve, reject) => {
      this.interrupt = reject
      request.then(resolve, reject)
    }).finally(() => {
      this.interrupt = undefined
      deadline?.cancel()
    })
  }

  private lose(error: unknown): void {
    if (this.closing) return
    this.interrupt?.(error)
    this.isOpen = false
    void this.close()
    this.onLost(error)
  }
}

function closed(): Error {
  return new Error('the connection was closed')
}

/** The SQLSTATE of an error from the server, or the code of one from the system. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | undefined)?.code
  return typeof code === 'string' ? code : undefined
}

/** Reads the one row of `select` as JSON text, which the application's type parsers do not change. */
export async function readOne<Row>(query: Query, select: string, values?: unknown[]): Promise<Row> {
  const [{ json }] = await query(`SELECT to_json(one)::text AS json FROM (${select}) one`, values)
  return JSON.parse(json as string) as Row
}

export const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`
