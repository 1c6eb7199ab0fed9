import { once } from 'node:events'
import { connect, createServer, type Socket } from 'node:net'
import { expect } from 'chai'
import pg from 'pg'
import { Watcher, type ChangedTable, type WatcherOptions } from '../../src/postgres/stream/watcher.js'
import { allRowsTag } from '../../src/remote/names.js'
import { POSTGRES_FOLDERS, startLogicalPostgres, type Postgres } from '../support/postgres.js'
import { eventually, freePort, needsBinary } from '../support/servers.js'

export const MAX_LAG = 1500

/** A watcher, with all that it has told. */
export class Recording {
  readonly events: string[] = []
  readonly changes: ChangedTable[] = []
  readonly errors: string[] = []
  readonly watcher: Watcher
  onChange = (_changed: ChangedTable) => {}
  private trustedUntil = 0

  constructor(options: WatcherOptions) {
    this.watcher = new Watcher(pg, options, {
      invalidated: (changed) => {
        this.changes.push(changed)
        this.onChange(changed)
      },
      lostTrack: () => this.events.push('lostTrack'),
      catalogChanged: () => this.events.push('catalog'),
      error: (error) => this.errors.push(error.message),
      trustFor: (time) => {
        this.trustedUntil = performance.now() + time
        const event = time > 0 ? 'trust' : 'distrust'
        if (this.events.at(-1) !== event) this.events.push(event)
      },
    })
  }

  get isTrusted() {
    return performance.now() < this.trustedUntil
  }

  /** Each invalidation so far, as its table and its number of rows. */
  get rows() {
    return this.changes.map(({ table, rows }) => `${table} ${rows}`)
  }

  /** How often all rows of the table were invalidated. */
  wholly(table: string) {
    return this.changes.filter(({ names }) => names.includes(allRowsTag(table))).length
  }

  forget() {
    this.events.length = this.changes.length = this.errors.length = 0
  }

  async synced(withCatalog = false) {
    expect(await this.watcher.sync({ withCatalog }), this.errors.join()).to.equal(true)
  }

  /** Waits for a new stream, and checks that trust ended before it and came back only after it. */
  async recovered() {
    await eventually(() => this.events.includes('lostTrack') && this.isTrusted, 'a new stream')
    const events = this.events.filter((event) => event !== 'catalog')
    expect(events.slice(events.indexOf('distrust'))).to.deep.equal(['distrust', 'lostTrack', 'trust'])
  }
}

/** Stands between clients and a server. */
export class Relay {
  private readonly links = new Set<{ sockets: Socket[]; isStream: boolean }>()
  private readonly server = createServer((client) => {
    client.on('error', () => {})
    client.once('data', (startup) => {
      const server = connect({ port: this.target, host: '127.0.0.1', noDelay: true })
      const link = { sockets: [client.setNoDelay(), server], isStream: startup.includes('replication') }
      this.links.add(link)
      server.write(startup)
      client.pipe(server).pipe(client)
      server.on('error', () => client.destroy())
    })
  })
  url = ''

  /** @param target The port to which new connections lead. */
  constructor(public target: number) {}

  async start(database: string) {
    const port = await freePort()
    await once(this.server.listen(port, '127.0.0.1'), 'listening')
    this.url = `postgresql://test@127.0.0.1:${port}/${database}`
    return this
  }

  cutStreams() {
    for (const socket of this.streams) socket.destroy()
  }

  /** Nothing passes on them any more, not even that one side has hung up. */
  freezeStreams() {
    for (const socket of this.streams) socket.unpipe()
  }

  cutAll() {
    for (const { sockets } of this.links) for (const socket of sockets) socket.destroy()
    this.links.clear()
  }

  close() {
    this.cutAll()
    this.server.close()
  }

  private get streams() {
    return [...this.links].flatMap(({ sockets, isStream }) => (isStream ? sockets : []))
  }
}

/** Gives the enclosing `describe` a server, and each test a database with the published table `items`. */
export function useDatabase() {
  needsBinary('initdb', POSTGRES_FOLDERS)
  const cleanups: (() => unknown)[] = []
  let count = 0
  let client: pg.Client

  const database = {
    server: undefined as unknown as Postgres,
    name: '',
    url: '',
    afterTest: (cleanup: () => unknown) => cleanups.push(cleanup),
    sql: (text: string) => client.query(text),
    value: async (select: string) => (await client.query({ text: select, rowMode: 'array' })).rows[0]?.[0],
    slots: () => database.value('SELECT count(*)::int FROM pg_replication_slots'),

    async connect(url?: string) {
      const other = new pg.Client(url ?? database.url).on('error', () => {})
      await other.connect()
      cleanups.push(() => other.end())
      return other
    },
    async restart(settings = {}) {
      await database.server.restart(settings)
      client = await database.connect()
    },
    /** Changes a setting of the server for this test. */
    async set(name: string, value: string) {
      async function alter(how: string) {
        await client.query(`ALTER SYSTEM ${how}`)
        const loaded = () => database.value('SELECT pg_conf_load_time()::text')
        const before = await loaded()
        await client.query('SELECT pg_reload_conf()')
        await eventually(async () => (await loaded()) !== before)
      }
      cleanups.push(() => alter(`RESET ${name}`))
      await alter(`SET ${name} = '${value}'`)
    },
    start(options: Partial<WatcherOptions> = {}) {
      const all = { connection: database.url, publication: 'glasscache', maxLag: MAX_LAG, ...options }
      const recording = new Recording(all)
      cleanups.push(() => recording.watcher.close())
      return recording
    },
    async watch(options: Partial<WatcherOptions> = {}) {
      const recording = database.start(options)
      await recording.watcher.ready()
      recording.forget()
      return recording
    },
    async relay() {
      const relay = await new Relay(database.server.port).start(database.name)
      cleanups.push(() => relay.close())
      return relay
    },
  }

  before(async () => (database.server = await startLogicalPostgres({ autovacuum: 'off' })))
  after(() => database.server?.stop())
  beforeEach(async () => {
    database.name = `test${++count}`
    database.url = database.server.url.replace(/postgres$/, database.name)
    await (
      await database.connect(database.server.url)
    ).query(`CREATE DATABASE ${database.name} STRATEGY file_copy`)
    client = await database.connect()
    await client.query(`CREATE TABLE items (id int PRIMARY KEY, n int); INSERT INTO items VALUES (1, 0), (2, 0);
      CREATE PUBLICATION glasscache FOR TABLE items`)
  })
  afterEach(async () => {
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup()
  })
  return database
}

export async function rejection(promise: Promise<unknown>): Promise<Error> {
  const outcome = await promise.then(
    () => undefined,
    (error) => error,
  )
  expect(outcome, 'a rejection').to.be.instanceOf(Error)
  return outcome
}
