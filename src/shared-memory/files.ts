import { chmodSync, lstatSync, mkdirSync, statSync } from 'node:fs'
import { createRequire } from 'node:module'
import { constants } from 'node:os'
import { join, resolve } from 'node:path'
import type * as Lmdb from 'lmdb'
import { sharedByCopies } from '../runtime/copies.js'
import { messageOf } from '../runtime/errors.js'
import { LAYOUT } from './layout.js'

/** Address space, not memory. Reserving it at once spares each process a remap when another grows the file. */
const MAP_BYTES = 2 ** 36
const GATE_BYTES = 2 ** 17

/** One process's hold on a store's files. */
export interface Files {
  root: Lmdb.RootDatabase
  meta: Lmdb.Database<number, string>
  rows: Lmdb.Database<Buffer, string>
  uses: Lmdb.Database<Buffer, string>
  names: Lmdb.Database<[namespace: string, key: string], string>
  byUse: Lmdb.Database<string, number>
  byExpiry: Lmdb.Database<string, [expires: number, id: string]>
  /** Runs `change` as one transaction, while no other process writes or opens the store. */
  transaction<T>(change: () => T): T
  /** Each `attach` needs one. */
  detach(): Promise<void>
}

/** LMDB's locks belong to the process, so its stores on one file share one handle, whichever build made them. */
const attached = sharedByCopies(`files.${LAYOUT}`, () => new Map<string, { files: Files; users: number }>())

export function attach(path: string): Files {
  const lmdb = loadLmdb()
  const folder = resolve(path)
  try {
    makePrivate(folder)
    const file = join(folder, 'data.mdb')
    const shared = attached.get(identityOf(file))
    if (!shared) return open(lmdb, folder, file)
    shared.users++
    return shared.files
  } catch (cause) {
    throw new Error(`glasscache: cannot open a shared-memory store at ${folder}: ${messageOf(cause)}`, {
      cause,
    })
  }
}

/** Whoever can write to the folder can choose what the cache returns. */
function makePrivate(folder: string): void {
  mkdirSync(folder, { recursive: true, mode: 0o700 })
  const user = process.geteuid?.()
  if (user === undefined) return
  const { uid, mode } = statSync(folder)
  const remedy = 'name a folder that does not exist yet, or one that only this user can write to'
  if (uid !== user || ![user, 0].includes(lstatSync(folder).uid)) {
    throw new Error(`it belongs to another user; ${remedy}`)
  }
  if (mode & 0o022) throw new Error(`other users can write to it; ${remedy}`)
}

function identityOf(file: string): string {
  const stats = statSync(file, { bigint: true, throwIfNoEntry: false })
  return stats ? `${stats.dev}:${stats.ino}` : ''
}

/**
 * On opening a file, lmdb resets the number of its last transaction, which all processes share, without
 * taking its write lock. A commit in that moment is lost and corrupts the file. So opening and writing both
 * go through a gate: the write lock of a second file, where nothing is ever committed. Like any LMDB lock,
 * it passes on when its holder dies.
 */
function open(lmdb: typeof Lmdb, folder: string, file: string): Files {
  const gate = openEnvironment(lmdb, join(folder, 'gate.mdb'), GATE_BYTES)
  let opened: Lmdb.RootDatabase | undefined
  const close = (): Promise<unknown> => Promise.all([opened?.close(), gate.close()])
  try {
    return gate.transactionSync(() => {
      const root = (opened = openEnvironment(lmdb, file, MAP_BYTES))
      const identity = identityOf(file)
      const files: Files = {
        root,
        meta: openMeta(root),
        rows: root.openDB('rows', { encoding: 'binary' }),
        uses: root.openDB('uses', { encoding: 'binary' }),
        names: root.openDB('names', { encoding: 'json' }),
        byUse: root.openDB('byUse', { encoding: 'string' }),
        byExpiry: root.openDB('byExpiry', { encoding: 'string' }),
        transaction: (change) => gate.transactionSync(() => root.transactionSync(change)),
        async detach() {
          if (--attached.get(identity)!.users > 0) return
          attached.delete(identity)
          await close()
        },
      }
      attached.set(identity, { files, users: 1 })
      return files
    })
  } catch (error) {
    void close()
    throw error
  }
}

function openMeta(root: Lmdb.RootDatabase): Files['meta'] {
  const tables = root.transactionSync(() => [...root.getKeys({ limit: 16 })].map(String))
  if (tables.length > 0 && !tables.some((name) => name.startsWith('glasscache'))) {
    throw new Error("it holds another program's database")
  }
  const meta: Files['meta'] = root.openDB('glasscache', { encoding: 'json' })
  root.transactionSync(() => {
    const layout = meta.get('layout')
    if (layout === undefined) meta.putSync('layout', LAYOUT)
    else if (layout !== LAYOUT) {
      throw new Error(
        `it has layout ${layout} and this release reads layout ${LAYOUT}; upgrade, or use another path`,
      )
    }
  })
  return meta
}

const MOST_PROCESSES = 1024
const MOST_TRIES = 50
const LONGEST_PAUSE = 20

type RootClass = new (name: null, options: object) => Lmdb.RootDatabase

/** Loaded on first use and without `await`, so that this module can be required and can say what is missing. */
function loadLmdb(): typeof Lmdb {
  try {
    // A user's CommonJS bundle has no `import.meta.url`.
    return createRequire(import.meta.url ?? __filename)('lmdb') as typeof Lmdb
  } catch (cause) {
    const reason = messageOf(cause).split('\n')[0]
    const message = `glasscache: sharedMemoryStore needs the package lmdb: run "npm install lmdb" (${reason})`
    throw new Error(message, { cause })
  }
}

/**
 * Opens one LMDB file. The last process to close a file destroys its locks, and one that is opening it just
 * then inherits them dead. It has to let go of the file and start over.
 */
function openEnvironment(lmdb: typeof Lmdb, path: string, mapSize: number): Lmdb.RootDatabase {
  for (let tries = 1; ; tries++) {
    // The page cache outlives a process, so without syncs only a crash of the host can lose a commit.
    const options = { path, mapSize, noSync: true, maxReaders: MOST_PROCESSES, permissionsMode: 0o600 }
    // `open` does both steps at once, and leaves no way to close the file if the second fails.
    const Root = lmdb.openAsClass(options) as unknown as RootClass
    try {
      // Files that were copied here may have any mode.
      for (const file of [path, `${path}-lock`]) chmodSync(file, 0o600)
      return new Root(null, { isRoot: true })
    } catch (error) {
      void Object.assign(Object.create(Root.prototype as object) as Lmdb.RootDatabase, {
        isRoot: true,
      }).close()
      if ((error as { code?: unknown }).code !== constants.errno.EINVAL || tries === MOST_TRIES) throw error
      // At random, so that two processes do not keep the dead locks alive for each other.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, Math.random() * LONGEST_PAUSE)
    }
  }
}
