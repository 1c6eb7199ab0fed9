// A program that watches the database in its argument, and stays for as long as its input is open.
import pg from 'pg'
import { Watcher } from '../../src/postgres/stream/watcher.js'

const ignore = () => {}
const watcher = new Watcher(
  pg,
  { connection: process.argv[2], publication: 'glasscache', maxLag: 600 },
  { invalidated: ignore, lostTrack: ignore, trustFor: ignore, catalogChanged: ignore, error: ignore },
)
await watcher.ready()
let isSynced = false
while (!isSynced) isSynced = await watcher.sync()
console.log('synced')
process.stdin.resume()
