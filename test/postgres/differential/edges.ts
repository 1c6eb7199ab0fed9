// Draws small queries that lie just within, or just beyond, what a rule may do. In a large query, a mistake is
// mostly hidden by an empty result or by a second read of the same table.
import { Constants } from './constants.js'
import type { Random } from './random.js'
import type { Readable } from './schemas.js'

export function drawEdge(random: Random, readable: Readable[]): { sql: string; values: string[] } {
  const constants = new Constants(random, true)
  const { pick } = random
  const first = random.between(0, 2)
  const [A, B, C] = [0, 1, 2].map((step) => `t${(first + step) % 3}`)
  const maybe = (share: number, make: () => string) => (random.chance(share) ? make() : '')
  const one = (...makers: (() => string)[]) => pick(makers)()
  const int = () => constants.of('int')
  const columnsOf = (alias: string) => ['id', 'a', 'b', 'k'].map((name) => `${alias}.${name}`)
  // It matches many rows, and no replica identity but the full one has it.
  const wide = (alias: string) => `${alias}.a IN (1, 2, 3, 4)`
  const key = (alias: string) =>
    random.chance(0.25)
      ? wide(alias)
      : `${pick(columnsOf(alias))} ${random.chance(0.75) ? `= ${int()}` : constants.list('int')}`
  const where = (share: number, make: () => string) => maybe(share, () => `WHERE ${make()}`)
  const limit = (order: string[]) =>
    `ORDER BY ${order} LIMIT ${random.between(1, 3)} ${maybe(0.45, () => `OFFSET ${constants.offset()}`)}`
  const joinKind = () => pick(['', 'LEFT', 'LEFT', 'LEFT', 'LEFT', 'RIGHT', 'FULL'])

  /** It may stand in a subquery, whose rows are then filtered. */
  function select(outputs: string[], rest: string, wrapShare: number, start = '') {
    const sql = `SELECT ${start} ${outputs.map((each, index) => `${each} AS o${index}`)} ${rest}`
    if (!random.chance(wrapShare)) return sql
    const output = `o${random.between(0, outputs.length - 1)}`
    return `SELECT * FROM (${sql}) w WHERE ${output} ${one(
      () => `= ${int()}`,
      () => pick(['IS NULL', '> 1', '< 3']),
    )}`
  }

  function filter() {
    const kind = pick(['text', 'text', 'uuid', 'int'] as const)
    const column = `p.${{ text: 's', uuid: 'u', int: 'id' }[kind]}`
    const condition = one(
      () => `${column} = ${constants.of(kind)} ${maybe(0.5, () => 'AND p.a > 2')}`,
      () => `${column} = ${constants.of(kind)} ${maybe(0.5, () => 'AND p.b > 1')}`,
      () => `${column} ${constants.list(kind)}`,
      () => `${column} ${pick(['<>', 'IS DISTINCT FROM'])} ${constants.of(kind)}`,
      () =>
        `${key('p')} OR ${one(
          () => key('p'),
          () => 'p.b > 2',
        )}`,
      () => `NOT ${key('p')}`,
      () => constants.odd('p'),
      () => constants.odd('p'),
    )
    return select(columnsOf('p'), `FROM ${A} p WHERE ${condition}`, 0)
  }

  function single() {
    const from = `FROM ${A} p ${where(0.6, () => key('p'))}`
    const own = columnsOf('p')
    return one(
      () => select(own, `${from} ${limit(own)}`, 0.6),
      () => select(own, `${from} ${limit(own)}`, 0.6),
      () => select([...own, 'count(*) OVER ()'], `${from} ${maybe(0.5, () => limit(own))}`, 0.5),
      () => select(own, `${from} ORDER BY p.b, ${own}`, 0.8, 'DISTINCT ON (p.b)'),
      () => select(['p.b', 'count(*)'], `${from} GROUP BY ${pick(['p.b', 'ROLLUP (p.b)'])}`, 0.6),
      () => select(['p.b', '(SELECT count(p.id))'], `${from} GROUP BY p.b HAVING count(*) = 1`, 0),
      () => select(['count(*)'], `${from} HAVING count(*) < 2`, 0),
    )
  }

  function join() {
    const [kind, column] = [joinKind(), pick(['id', 'id', 'k', 'a', 'b'])]
    const on = `q.${column} = ${pick(columnsOf('p'))} ${maybe(0.2, () => `AND ${key(pick(['p', 'q']))}`)}`
    const third = maybe(0.25, () =>
      one(
        () => `${pick(['', 'LEFT'])} JOIN ${C} r ON r.id = q.a`,
        () => `JOIN LATERAL (SELECT FROM ${C} WHERE id = q.a) r ON true`,
        () => `JOIN LATERAL (SELECT WHERE coalesce(q.b, 0) < 2) r ON true`,
      ),
    )
    const condition = () =>
      random
        .some([() => key('p'), () => pick(['q.id IS NULL', 'q.b > 1'])], 0.4)
        .map((make) => make())
        .join(' AND ') || 'true'
    const from = `FROM ${A} p ${kind} JOIN ${B} q ON ${on} ${third} WHERE ${condition()}`
    const both = [...columnsOf('p'), ...columnsOf('q')]
    const isToOne = (column === 'id' || column === 'k') && readable.find(({ name }) => name === B)!.hasKeys
    return one(
      () => select(both, from, 0.35),
      () => select(both, from, 0.35),
      () =>
        select(columnsOf('p'), `${from} ${limit([...random.some(['q.b'], 0.4), ...columnsOf('p')])}`, 0.1),
      () => select(both, `${from} ${limit(isToOne && kind === 'LEFT' ? columnsOf('p') : both)}`, 0.1),
    )
  }

  /** Each would be wrong if it depended only on the rows that it shows. */
  function unshown() {
    const own = columnsOf('p')
    const joined = (column: string) => `FROM ${A} p LEFT JOIN ${B} q ON q.${column} = ${pick(own)}`
    return one(
      () => select(own, `${joined('id')} JOIN ${C} r ON r.id = q.b`, 0),
      () => select(own, `${joined(pick(['a', 'b']))} ORDER BY ${own} LIMIT 2 OFFSET ${pick([1, 2, 3])}`, 0),
      () => select([...own, 'q.id'], `${joined('a')} AND ${wide('q')} WHERE q.id IS NULL`, 0),
      () => select([...own, 'count(*) OVER ()'], `FROM ${A} p WHERE ${wide('p')} ORDER BY ${own} LIMIT 1`, 0),
      () =>
        `SELECT * FROM (${select(own, `FROM ${A} p WHERE ${wide('p')} ORDER BY ${own} LIMIT 2`, 0)}) w WHERE o0 > 2`,
    )
  }

  const count = (table: string, column: string) =>
    `(SELECT count(*) FROM ${table} r WHERE r.${pick(['id', 'b'])} = ${column})`
  const sql = random.weighted(
    [30, filter],
    [22, single],
    [35, join],
    [15, unshown],
    [
      5,
      () => {
        const order = [...random.some(['o4'], 0.5), ...columnsOf('p')]
        return select(
          [...columnsOf('p'), count(B, 'p.a')],
          `FROM ${A} p ${maybe(0.7, () => limit(order))}`,
          0.3,
        )
      },
    ],
    [
      3,
      () => `SELECT s.* FROM ${A} p, LATERAL (SELECT count(*) AS n, ${count(C, 'p.a')} AS m FROM ${B} q
        WHERE ${pick(['p.a', 'p.id'])} = ${int()} ${pick(['', '', 'GROUP BY ROLLUP (q.b)'])}) s`,
    ],
    [
      6,
      () =>
        `SELECT a, p.id AS p, q.id AS q FROM ${A} p ${pick(['', 'LEFT', 'RIGHT', 'FULL', 'FULL'])} JOIN ${B} q USING (a) WHERE a = ${int()}`,
    ],
    [
      5,
      () =>
        `WITH ${B} AS (SELECT * FROM ${pick([A, B])}) SELECT id + 0, a + 0 FROM ${pick(['', 'public.'])}${B} p WHERE ${key('p')}`,
    ],
  )
  return { sql, values: constants.values }
}
