// Readers, writers in this process and outside it, and callers of `sync()`, all at once.
import { setTimeout as pause } from 'node:timers/promises'
import { cacheFunction, cacheGroup } from 'glasscache'
import { watchPostgres } from 'glasscache/postgres'
import pg from 'pg'
import { range, until } from '../../fleet/parts.js'
import { Random } from '../differential/random.js'
import { UnhookedClient } from '../watched-shop.js'
import { Checker, type Row } from './checker.js'

export const MAX_LAG = 800
/** The rows that are read, in teams of four. Writers leave the later ones to migrations and large transactions. */
export const [READ, WRITTEN] = [120, 80]

export const schemaFor = (rows: number) => `
  CREATE TABLE counters (id int PRIMARY KEY, team int NOT NULL, version int NOT NULL DEFAULT 1);
  INSERT INTO counters SELECT id, id / 4 FROM generate_series(0, ${READ + rows - 1}) id;
  CREATE INDEX ON counters (team);
  ANALYZE counters;
  CREATE PUBLICATION glasscache FOR TABLE counters`

const BUMP = 'UPDATE counters SET version = version + 1 WHERE id = $1 RETURNING id, version'
const ignore = () => {}

export async function startTraffic(urls: { application: string; watcher: string }) {
  const random = new Random(1)
  const checker = new Checker(MAX_LAG)
  const [pool, outside] = [pg.Client, UnhookedClient].map((Client) =>
    new pg.Pool({ connectionString: urls.application, max: 4, Client } as pg.PoolConfig).on('error', ignore),
  )
  const database = watchPostgres(pg, { connection: urls.watcher, maxLag: MAX_LAG })
  database.on('error', ignore)
  const group = cacheGroup({ ttl: '1h', database })

  const counts = { answers: 0, hits: 0, writes: 0 }
  const select = (column: string) =>
    cacheFunction(
      async (key: number): Promise<Row[]> =>
        (await pool.query(`SELECT id, version FROM counters WHERE ${column} = $1`, [key])).rows,
      { group, subject: column },
    )
  const [byId, byTeam] = [select('id'), select('team')]
  const membersOf = (team: number) => range(4).map((index) => 4 * team + index)
  const page = cacheFunction(
    async (team: number) => (await Promise.all(membersOf(team).map((id) => byId(id)))).flat(),
    {
      group,
      subject: 'page',
    },
  )

  async function read(id: number) {
    const cached = random.pick([byId, byTeam, page])
    const key = cached === byId ? id : Math.floor(id / 4)
    if (cached.peek(key)) counts.hits++
    if (await checker.read(cached === byId ? [id] : membersOf(key), () => cached(key))) counts.answers++
  }

  let writing = 0
  async function write(on: pg.Pool) {
    const id = random.between(0, WRITTEN - 1)
    writing++
    const result = await on.query(BUMP, [id]).catch(ignore)
    writing--
    if (!result) return
    counts.writes++
    checker.committed(result.rows, on === pool ? 'this process' : 'another client')
    if (on === pool) return read(id)
    if (traffic.writers === 'all' && random.chance(0.3))
      await checker.sync(database.sync).then(() => read(id))
  }

  let isOn = true
  async function repeat(gap: number, work: () => unknown) {
    for (; isOn; await pause(random.between(1, gap))) await work()
  }

  const traffic = {
    checker,
    counts,
    outside,
    /** Own writes and `sync()` find out a broken stream. Without them, only `maxLag` stands guard. */
    writers: 'all' as 'all' | 'outside' | 'none',

    async stopWriters() {
      traffic.writers = 'none'
      await until(() => writing === 0)
    },
    /** Resolves once entries are served again. */
    async recovered() {
      const { hits } = counts
      await until(() => counts.hits > hits + 100, `hits after ${checker.during}`)
    },
    async stop() {
      isOn = false
      await Promise.all(loops)
      await Promise.all([group.close(), database.close(), pool.end(), outside.end()])
    },
  }

  await database.ready()
  const loops = [
    ...range(4).map(() => repeat(10, () => read(random.between(0, READ - 1)))),
    ...range(2).map(() => repeat(80, () => traffic.writers === 'all' && write(pool))),
    ...range(2).map(() => repeat(50, () => traffic.writers !== 'none' && write(outside))),
  ]
  return traffic
}

export type Traffic = Awaited<ReturnType<typeof startTraffic>>
