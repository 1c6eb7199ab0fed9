import pg from 'pg'
import { cacheFunction, cacheGroup } from '../../dist/index.js'
import { watchPostgres } from '../../dist/postgres/index.js'
import { TTL } from '../shapes.js'
import { timeBatches } from './tools.js'

const HITS = 10_000
const CALLERS = 10
const LOADS = 200

function cpuTime() {
  const { user, system } = process.cpuUsage()
  return (user + system) / 1000
}

/** `item(n)` reads one row, and each `n` is a key of its own. */
async function open({ url, isWatched, items }, options) {
  const pool = new pg.Pool({ connectionString: url, max: 4, idleTimeoutMillis: 0 })
  const database = isWatched ? watchPostgres(pg, { connection: url }) : undefined
  const group = cacheGroup({ ttl: TTL, database, ...options })
  const read = async (n) =>
    (await pool.query('SELECT id, name, stock FROM items WHERE id = $1', [n % items])).rows[0]
  await database?.ready()
  return { pool, database, item: cacheFunction(read, { group, subject: 'items' }) }
}

function expectStored(item, n) {
  if (!item.peek(n)) throw new Error('a result was not stored')
}

const MEASURES = {
  async prepare({ url, items }) {
    await new pg.Pool({ connectionString: url }).query(`
      CREATE TABLE items (id int PRIMARY KEY, name text NOT NULL, stock int NOT NULL);
      INSERT INTO items SELECT id, 'Item ' || id, 0 FROM generate_series(0, ${items - 1}) id;
      ANALYZE items;
      CREATE PUBLICATION glasscache FOR TABLE items`)
    return true
  },

  async hit(settings) {
    const { item } = await open(settings)
    const time = await timeBatches(async () => {
      for (let i = 0; i < HITS; i++) await item(0)
      // The stream is read between turns of the event loop.
      await new Promise(setImmediate)
    }, HITS)
    if (item.channel.stats().total.miss !== 1) throw new Error('not all calls were hits')
    return time
  },

  /** In ns of this process's CPU. The tier is full, so each load also evicts. */
  async load(settings) {
    const { item } = await open(settings, { localMax: 1000 })
    let next = 0
    async function caller() {
      for (let i = 0; i < LOADS / CALLERS; i++) await item(next++)
    }
    const batch = () => Promise.all(Array.from({ length: CALLERS }, caller))
    const time = await timeBatches(batch, LOADS, { warmUp: 1500, measure: 1000, clock: cpuTime })
    await item(next)
    expectStored(item, next)
    return time
  },

  /** The server itself writes, `each` rows in a transaction. At the start, every row has an entry. */
  async follow({ each, changes = 40_000, ...settings }) {
    const { items } = settings
    const { item, pool, database } = await open({ ...settings, isWatched: true }, { localMax: 2 * items })
    for (let n = 0; n < items; n += 100) await Promise.all(Array.from({ length: 100 }, (_, i) => item(n + i)))
    await pool.query('VACUUM items').then(database.sync)
    // The last row is left alone, to show that nothing wider was invalidated.
    const spared = items - 1
    await Promise.all([item(0), item(spared)])
    expectStored(item, 0)

    const [started, cpuAtStart] = [performance.now(), cpuTime()]
    await pool.query(`DO $$ DECLARE first int; BEGIN
      FOR n IN 0..${changes / each - 1} LOOP
        first := n * ${each} % ${items - 100};
        UPDATE items SET stock = stock + 1 WHERE id BETWEEN first AND first + ${each - 1};
        COMMIT;
      END LOOP;
    END $$`)
    while (!(await database.sync())) await new Promise((resume) => setTimeout(resume, 10))
    const [time, cpu] = [performance.now() - started, cpuTime() - cpuAtStart]

    if (item.peek(0)) throw new Error('an entry outlived its row')
    expectStored(item, spared)
    return { perSecond: (1000 * changes) / time, perCpuSecond: (1000 * changes) / cpu }
  },
}

export default ({ measure, items = 5000, ...settings }) => MEASURES[measure]({ items, ...settings })
