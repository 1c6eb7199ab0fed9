// Plays drawn writes and reads against a cache. After `sync()`, each cached read must equal a direct one.
import pg from 'pg'
import { unhookedClient } from '../watched-shop.js'
import { openCache, type Load } from './cache.js'
import { drawEdge } from './edges.js'
import { QueryDrawer } from './queries.js'
import { Random } from './random.js'
import { drawSchema, drawWrite, IDENTITIES } from './schemas.js'

export interface Tally {
  reads: number
  hits: number
  /** Hits after a write since the last read, to a table that the statement names. Only rows can earn those. */
  narrowHits: number
}

/** How many queries are read after each write, and how many of them are then replaced. */
const [QUERIES, REPLACED] = [40, 2]

export async function connect(url: string) {
  const client = new pg.Client(url)
  await client.connect()
  return client
}

/** Gives the values as the server sent them. Prepared statements save it most of its work. */
export function loaderOn(client: pg.Client): Load {
  const names = new Map<string, string>()
  const types = { getTypeParser: () => (text: string) => text } as any
  return async (text, values) => {
    if (!names.has(text)) names.set(text, `s${names.size}`)
    return (await client.query({ name: names.get(text), text, values, types, rowMode: 'array' })).rows
  }
}

const sorted = (rows: unknown[]) =>
  rows
    .map((row) => JSON.stringify(row))
    .sort()
    .join('\n')
const shortened = (text: string) => text.replace(/x{99,}/g, 'x…').replace(/y{99,}/g, '…y')

/** It replaces the schema `public` and the publication `glasscache` of that database, which must be a test's own. */
export async function playSeed(url: string, seed: number, writes: number): Promise<Tally> {
  const random = new Random(seed)
  const identity = IDENTITIES[seed % IDENTITIES.length]
  const schema = drawSchema(random, identity)
  for (const name of ['v0', 'v1', 'v2']) {
    const { sql, columns } = new QueryDrawer(random, schema.readable, false).statement()
    schema.statements.push(`CREATE VIEW ${name} AS ${sql}`)
    if (sql.length < 9000) schema.readable.push({ name, columns, isTable: false, hasKeys: false })
  }
  const draw = () => {
    if (random.chance(0.7)) return drawEdge(random, schema.readable)
    const drawer = new QueryDrawer(random, schema.readable, true)
    const { sql } = drawer.statement()
    return { sql, values: drawer.constants.values }
  }

  const [writer, reader] = [unhookedClient(url), await connect(url)]
  await writer.connect()
  const write = (sql: string) =>
    writer.query(sql).catch((error) => {
      if (error.code !== '23505') throw error
    })
  let subject: Awaited<ReturnType<typeof openCache>> | undefined
  try {
    await writer.query(`CREATE SCHEMA IF NOT EXISTS extensions; CREATE EXTENSION IF NOT EXISTS citext SCHEMA extensions;
      SET search_path = public, extensions; DROP PUBLICATION IF EXISTS glasscache; DROP SCHEMA public CASCADE;
      CREATE SCHEMA public; ${schema.statements.join(';')}; CREATE PUBLICATION glasscache FOR ALL TABLES`)
    // Policies apply to that role, though not to ours.
    await reader.query('SET search_path = public, extensions; SET jit = off; SET ROLE pg_read_all_data')
    for (let count = 0; count < 60; count++) await write(drawWrite(random, schema))

    const direct = loaderOn(reader)
    let loads = 0
    subject = await openCache(url, (sql, values) => (loads++, direct(sql, values)))
    const tally = { reads: 0, hits: 0, narrowHits: 0 }
    let queries = random.times(QUERIES, QUERIES, draw)
    for (let step = 0; step < writes; step++) {
      const change = drawWrite(random, schema)
      const written = (await write(change))?.rowCount ? new RegExp(/\bt\d/.exec(change)![0], 'i') : undefined
      await subject.sync()
      for (const { sql, values } of queries) {
        const before = loads
        const cached = await subject.read(sql, values).catch((cause) => {
          throw new Error(shortened(`seed ${seed} could not read ${sql}`), { cause })
        })
        tally.reads++
        if (loads > before) continue
        tally.hits++
        if (written?.test(sql)) tally.narrowHits++
        const [got, wanted] = [sorted(cached), sorted(await direct(sql, values))]
        if (got === wanted) continue
        const story = [...schema.statements, change, `${sql} ${JSON.stringify(values)}`].join(';\n')
        throw new Error(
          shortened(`Stale at seed ${seed}, step ${step}:\n${story}\ncached:\n${got}\ndirect:\n${wanted}`),
        )
      }
      queries = [...queries.slice(REPLACED), ...random.times(REPLACED, REPLACED, draw)]
    }
    return tally
  } finally {
    await subject?.close()
    await Promise.all([writer.end(), reader.end()])
  }
}
