import type * as Lmdb from 'lmdb'
import { chmodSync } from 'node:fs'
import { createRequire } from 'node:module'
import { constants } from 'node:os'
import { messageOf } from '../runtime/errors.js'

const MOST_PROCESSES = 1024
const MOST_TRIES = 50
const LONGEST_PAUSE = 20

type RootClass = new (name: null, options: object) => Lmdb.RootDatabase

/** Loaded on first use and without `await`, so that this module can be required and can say what is missing. */
export function loadLmdb(): typeof Lmdb {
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
export function openEnvironment(lmdb: typeof Lmdb, path: string, mapSize: number): Lmdb.RootDatabase {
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
