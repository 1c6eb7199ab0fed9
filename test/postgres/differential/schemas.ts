// Draws tables and the writes to them. They are tiny and have few values, so that most writes meet most queries.
import type { Random } from './random.js'

export const IDENTITIES = ['default', 'full', 'index', 'mixed'] as const
export type Identity = (typeof IDENTITIES)[number]
export type Kind = 'int' | 'text' | 'uuid'

export interface Readable {
  name: string
  columns: { name: string; kind: Kind }[]
  /** Whether it is a table, and so has the odd columns too. */
  isTable: boolean
  /** Whether `id` and `k` are unique in it. */
  hasKeys: boolean
}

export interface Schema {
  statements: string[]
  readable: Readable[]
  /** With the column that each has alone. */
  writable: { name: string; own: string }[]
}

export const MOST = 5
/** Two are stored out of line, and differ only in the middle. */
export const TEXTS = [
  'a',
  'A',
  'a ',
  'ab',
  ...['1', '2'].map((middle) => middle.padStart(1100, 'x').padEnd(2200, 'y')),
]
export const UUIDS = ['a', 'b', 'c'].map((digit) => `${digit.repeat(8)}-0000-0000-0000-00000000000f`)

export function drawSchema(random: Random, identity: Identity): Schema {
  const schema: Schema = { statements: [], readable: [], writable: [] }
  const add = (...statements: string[]) => schema.statements.push(...statements)

  function identify(table: string) {
    const chosen = identity === 'mixed' ? random.pick(['default', 'full', 'index']) : identity
    add(`ALTER TABLE ${table} ALTER s SET STORAGE EXTERNAL`)
    if (chosen === 'full') add(`ALTER TABLE ${table} REPLICA IDENTITY FULL`)
    if (chosen !== 'index') return
    add(
      `CREATE UNIQUE INDEX ${table}_identity ON ${table} (id, b)`,
      `ALTER TABLE ${table} REPLICA IDENTITY USING INDEX ${table}_identity`,
    )
  }

  for (const index of [0, 1, 2]) {
    const [name, own] = [`t${index}`, `x${index}`]
    const form = random.pick(['plain', 'plain', 'plain', 'plain', 'partitioned', 'inherited'])
    const integer = () => random.pick(['int', 'bigint', 'smallint'])
    // With FULL, Postgres 18 refuses to update a table whose generated column is not published.
    const g = identity === 'default' || identity === 'index' ? 'int GENERATED ALWAYS AS (b) STORED' : 'int'
    const columns = `id ${integer()} PRIMARY KEY, a ${integer()}, b int NOT NULL, k int, ${own} int,
      s ${random.pick(['text', 'varchar'])}, u uuid, n numeric, c char(3), ci citext, g ${g}`
    add(`CREATE TABLE ${name} (${columns}) ${form === 'partitioned' ? 'PARTITION BY RANGE (id)' : ''}`)

    const ints = ['id', 'a', 'b', 'k', own].map((each) => ({ name: each, kind: 'int' as Kind }))
    const readable = {
      name,
      columns: [...ints, { name: 's', kind: 'text' as Kind }, { name: 'u', kind: 'uuid' as Kind }],
      isTable: true,
      hasKeys: form === 'plain',
    }
    schema.readable.push(readable, readable, readable)
    schema.writable.push({ name, own })

    if (form === 'partitioned') {
      add(
        `CREATE TABLE ${name}_low PARTITION OF ${name} FOR VALUES FROM (0) TO (3)`,
        `CREATE TABLE ${name}_high PARTITION OF ${name} DEFAULT`,
      )
      identify(`${name}_low`)
      identify(`${name}_high`)
      schema.readable.push({ ...readable, name: `${name}_high` })
      continue
    }
    identify(name)
    if (form === 'plain') add(`CREATE UNIQUE INDEX ON ${name} (k)`)
    // These look like keys, and are none.
    if (random.chance(0.3)) add(`CREATE UNIQUE INDEX ON ${name} (a) WHERE b = 1`)
    if (form === 'inherited') {
      add(`CREATE TABLE ${name}_child (PRIMARY KEY (id)) INHERITS (${name})`)
      identify(`${name}_child`)
      schema.writable.push({ name: `${name}_child`, own })
    }
  }
  if (random.chance(0.25))
    add(
      'ALTER TABLE t0 ENABLE ROW LEVEL SECURITY',
      `CREATE POLICY p ON t0 USING (b IN (SELECT a FROM t1 ${random.pick(['', 'WHERE b = 2'])}) OR id = 1)`,
    )
  return schema
}

export function drawWrite(random: Random, { writable }: Schema): string {
  const { name, own } = random.pick(writable)
  const int = () => String(random.between(1, MOST))
  const orNull = (make: () => string) => () => (random.chance(0.15) ? 'NULL' : make())
  const values: Record<string, () => string> = {
    id: int,
    a: orNull(int),
    b: () => String(random.between(1, 3)),
    k: orNull(int),
    [own]: orNull(int),
    s: orNull(() => `'${random.pick(TEXTS)}'`),
    u: orNull(() => `'${random.pick(UUIDS)}'`),
    n: () => random.pick(['1', '1.0', '2.00']),
    c: () => random.pick([`'a'`, `'ab'`]),
    ci: () => random.pick([`'a'`, `'A'`, `'AB'`]),
  }
  const names = Object.keys(values)
  const row = () => `(${names.map((each) => values[each]())})`
  const where = () => (random.chance(0.9) ? `id = ${int()}` : `b = ${int()}`)
  const set = () => {
    const changed = new Set(random.times(1, 2, () => random.pick([...names, 'a', 'a', 'b', own, own])))
    return [...changed].map((each) => `${each} = ${values[each]()}`).join()
  }
  return random.weighted(
    [30, () => `INSERT INTO ${name} (${names}) VALUES ${random.times(1, 3, row)} ON CONFLICT DO NOTHING`],
    [45, () => `UPDATE ${name} SET ${set()} WHERE ${where()}`],
    [14, () => `DELETE FROM ${name} WHERE ${where()}`],
    [3, () => `DELETE FROM ${name} WHERE ${where()}; UPDATE ${name} SET ${set()} WHERE ${where()}`],
    [
      1,
      () =>
        `TRUNCATE ${name}; INSERT INTO ${name} (${names}) VALUES ${random.times(4, 6, row)} ON CONFLICT DO NOTHING`,
    ],
  )
}
