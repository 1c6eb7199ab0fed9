import { EventEmitter } from 'node:events'
import { flag, hasMethods, objectOf, parseTime, rule, text, type Time } from '../options/rules.js'
import type { DatabaseHandle } from '../options/types.js'
import { lend } from '../runtime/copies.js'
import { warn } from '../runtime/errors.js'
import { Database } from './database.js'
import type { RecordedModule } from './recorder/recorder.js'
import type { PgModule } from './stream/connection.js'

const LONGEST_TIME = 2 ** 31 - 1

/** The options of `watchPostgres`. */
export interface WatchPostgresOptions {
  /** A URL or pg's settings, for the watcher's own connections. They must not go through a pooler that lacks replication. */
  connection: string | URL | object | undefined
  /** The publication to follow. Default `'glasscache'`. */
  publication?: string
  /** How far behind the database an entry may be. Default 2 s. */
  maxLag?: Time
  /** Every call first waits for `sync()`. Default `false`. */
  strict?: boolean
}

/** A database whose changes invalidate the entries of the groups that are given it as `database`. */
export interface WatchedDatabase extends DatabaseHandle, EventEmitter<{ error: [error: Error] }> {
  /** Resolves once entries can be served. Rejects with the cause and the remedy if the database cannot be watched. */
  ready(): Promise<void>
  /**
   * Once it has resolved, no call gets a value from before anything that had been committed when it was called.
   * It resolves to `false` if the stream is lost or behind, and calls then go to the database.
   */
  sync(): Promise<boolean>
  /** Ends the stream, frees its slot, and takes the hooks off `pg`. Calls then go to the database. */
  close(): Promise<void>
}

const watchOptions = objectOf({
  connection: (value) => value,
  publication: text,
  maxLag: rule('a time from 100 ms to 24 days', (value) => {
    const time = parseTime(value)
    return time !== undefined && time >= 100 && time <= LONGEST_TIME ? time : undefined
  }),
  strict: flag,
})

/**
 * Watches a Postgres database. In a group that has it as `database`, each entry depends on the rows that its load has
 * read through `pg`, and any committed change to those invalidates it.
 *
 * @param pg The `pg` module that the application uses.
 * @throws TypeError for a wrong argument.
 */
export function watchPostgres(pg: object, options: WatchPostgresOptions): WatchedDatabase {
  const module = [pg, (pg as { default?: object } | undefined)?.default].find(isPg)
  if (!module)
    throw new TypeError("glasscache: invalid pg: expected the pg module, as from `import pg from 'pg'`")
  const {
    connection,
    publication = 'glasscache',
    maxLag = 2000,
    strict = false,
  } = watchOptions(options ?? {}, 'options')
  const settings = { connection: connectionOf(connection), publication, maxLag, strict }

  const handle = new EventEmitter<{ error: [error: Error] }>()
  const said = new Set<string>()
  const database = new Database(module, settings, (error) => {
    if (handle.listenerCount('error') > 0) return void handle.emit('error', error)
    // Nothing is cached meanwhile, which must not go unnoticed.
    if (!said.has(error.message) && said.size < 10) warn(error.message.replace(/^glasscache: /, ''))
    if (said.size < 10) said.add(error.message)
  })
  const members = {
    ready: () => database.ready(),
    sync: () => database.sync(),
    close: () => database.close(),
  }
  Object.setPrototypeOf(handle, Object.create(EventEmitter.prototype) as object)
  return lend(Object.assign(handle, members), 'database', database)
}

function isPg(given: unknown): given is PgModule & RecordedModule {
  const { Client, Pool } = Object(given) as Partial<RecordedModule>
  return (
    hasMethods(Client?.prototype, 'query', 'connect') && hasMethods(Pool?.prototype, 'connect', 'newClient')
  )
}

/** The value is not quoted, as it may hold a password. */
function connectionOf(given: unknown): string | object {
  if (given instanceof URL) return given.href
  const isSettings = typeof given === 'object' && given !== null && !hasMethods(given, 'query')
  if (isSettings || (typeof given === 'string' && given !== '')) return given as string | object
  throw new TypeError(
    `glasscache: invalid options.connection: expected a URL or pg's settings, but got ${given ? 'neither' : 'none'}`,
  )
}
