import KeyvSqlite from '@keyv/sqlite'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { everyWay } from './keyv.js'

describe('the store contract on SQLite', () => {
  let folder: string
  before(() => void (folder = mkdtempSync(join(tmpdir(), 'glasscache-'))))
  after(() => rmSync(folder, { recursive: true }))

  everyWay(async (name) => {
    const adapter = new KeyvSqlite(`sqlite://${join(folder, name)}.db`)
    // Hundreds of writes would otherwise each wait for the disk.
    await adapter.query('PRAGMA synchronous = OFF')
    return adapter
  })
})
