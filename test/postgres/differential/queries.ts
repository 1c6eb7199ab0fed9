// Draws queries. Each has only one right answer, apart from the order of its rows.
import { Constants } from './constants.js'
import type { Random } from './random.js'
import type { Kind, Readable } from './schemas.js'

interface Ref {
  sql: string
  kind: Kind
}

interface Item {
  alias: string
  refs: Ref[]
  isTable: boolean
  hasKeys: boolean
  /** The item whose row decides this one's. */
  follows?: Item
}

export interface Select {
  sql: string
  columns: Readable['columns']
}

export class QueryDrawer {
  readonly constants: Constants
  private aliases = 0

  /** @param hasParameters A view has none. */
  constructor(
    private readonly random: Random,
    private readable: Readable[],
    hasParameters: boolean,
  ) {
    this.constants = new Constants(random, hasParameters)
  }

  statement(): Select {
    const { random } = this
    if (random.chance(0.88)) return this.select([], random.pick([0, 1, 1, 1, 2]))
    if (random.chance(0.15)) {
      const { name } = random.pick(this.readable.filter((each) => each.isTable))
      const sql = `WITH RECURSIVE r AS (SELECT id, a FROM ${name} WHERE id = ${this.constants.of('int')}
        UNION SELECT n.id, n.a FROM ${name} n JOIN r ON n.id = r.a) SELECT id AS o0 FROM r`
      return { sql, columns: [{ name: 'o0', kind: 'int' }] }
    }
    // It may hide a table, which its own body can still read.
    const name = random.pick(['w', 't0', 't1'])
    const body = this.select([], 0)
    const cte = { name, columns: body.columns, isTable: false, hasKeys: false }
    this.readable = [...this.readable.filter((each) => each.name !== name), ...Array(6).fill(cte)]
    const main = this.select([], 1)
    return { ...main, sql: `WITH ${name} AS ${random.pick(['', 'MATERIALIZED'])} (${body.sql}) ${main.sql}` }
  }

  private ref(items: Item[], kind?: Kind): Ref {
    const refs = items.flatMap((item) => item.refs)
    const wanted = kind ?? (this.random.chance(0.8) ? 'int' : this.random.pick(refs).kind)
    const fitting = refs.filter((ref) => ref.kind === wanted)
    if (fitting.length === 0) return { sql: `NULL::${wanted}`, kind: wanted }
    const keys = fitting.filter((ref) => /\.(id|a)$/.test(ref.sql))
    return this.random.pick(keys.length > 0 && this.random.chance(0.4) ? keys : fitting)
  }

  private link(items: Item[], others: Item[]): string {
    const ref = this.ref(items)
    return `${ref.sql} = ${this.ref(others, ref.kind).sql}`
  }

  private condition(items: Item[], outer: Item[], depth: number): string {
    const { random, constants } = this
    const { sql, kind } = this.ref(items)
    const part = () => this.condition(items, outer, depth)
    const table = items.find((item) => item.isTable)
    return random.weighted(
      [40, () => (random.chance(0.85) ? `${sql} = ${constants.of(kind)}` : `${constants.of(kind)} = ${sql}`)],
      [12, () => `${sql} ${constants.list(kind)}`],
      [7, () => `${sql} IS ${random.pick(['NULL', 'NULL', 'NOT NULL'])}`],
      [8, () => `${sql} ${random.pick(['<>', '>', '<=', 'IS DISTINCT FROM'])} ${constants.of(kind)}`],
      [9, () => `(${part()} OR ${part()})`],
      [3, () => `(${part()} AND ${part()})`],
      [3, () => `NOT (${part()})`],
      [
        2,
        () => `(${sql}, ${this.ref(items, 'int').sql}) IN (${random.times(1, 2, () => constants.row(kind))})`,
      ],
      [5, () => this.link(items, [...items, ...outer])],
      [outer.length > 0 ? 4 : 0, () => `${this.ref(outer, 'int').sql} = ${constants.of('int')}`],
      [table ? 8 : 0, () => constants.odd(table!.alias)],
      [
        depth > 0 ? 5 : 0,
        () => `${random.pick(['', 'NOT'])} EXISTS (${this.select([...items, ...outer], depth - 1).sql})`,
      ],
      [depth > 0 ? 3 : 0, () => `${this.ref(items, 'int').sql} IN ${this.column([], depth)}`],
      [depth > 0 ? 2 : 0, () => `${this.scalar([...items, ...outer], depth)} > 0`],
    )
  }

  private column(outer: Item[], depth: number): string {
    return `(SELECT o0 FROM (${this.select(outer, depth - 1).sql}) ${this.alias()})`
  }

  private scalar(outer: Item[], depth: number): string {
    const total = this.random.pick(['count(*)', 'sum(o0)::int'])
    return `(SELECT ${total} FROM (${this.select(outer, depth - 1).sql}) ${this.alias()})`
  }

  private alias = () => `q${this.aliases++}`

  private item(outer: Item[], before: Item[], depth: number): Item & { sql: string } {
    const { random } = this
    const alias = this.alias()
    const refsOf = (columns: Select['columns']) =>
      columns.map(({ name, kind }) => ({ sql: `${alias}.${name}`, kind }))
    if (depth > 0 && random.chance(0.35)) {
      const isLateral = before.length > 0 && random.chance(0.6)
      const { sql, columns } = this.select(isLateral ? [...before, ...outer] : outer, depth - 1)
      const item = { alias, refs: refsOf(columns), isTable: false, hasKeys: false }
      return { ...item, sql: `${isLateral ? 'LATERAL ' : ''}(${sql}) ${alias}` }
    }
    const { name, columns, isTable, hasKeys } = random.pick(this.readable)
    const spelled = isTable
      ? random.pick([name, name, `public.${name}`, `"${name}"`, name.toUpperCase()])
      : name
    return { alias, refs: refsOf(columns), isTable, hasKeys, sql: `${spelled} ${alias}` }
  }

  private from(outer: Item[], depth: number, count: number): { sql: string; items: Item[] } {
    const { random } = this
    const first = this.item(outer, [], depth)
    const items: Item[] = [first]
    let { sql } = first
    while (items.length < count) {
      const kind = random.pick(['', '', '', 'LEFT', 'LEFT', 'LEFT', 'LEFT', 'LEFT', 'RIGHT', 'FULL'])
      if (random.chance(0.08)) {
        const nested = this.from(outer, 0, 2)
        sql += ` ${kind} JOIN (${nested.sql}) ON ${this.link(nested.items, items)}`
        items.push(...nested.items)
        continue
      }
      const next = this.item(outer, kind === '' || kind === 'LEFT' ? items : [], depth)
      const anchor = random.pick(items)
      let on = `ON ${this.link([next], items)}`
      if (next.hasKeys && random.chance(0.45)) {
        on = `ON ${next.alias}.${random.pick(['id', 'id', 'k'])} = ${this.ref([anchor], 'int').sql}`
        if (kind === 'LEFT') next.follows = anchor
      } else if (next.sql.startsWith('LATERAL') && random.chance(0.7)) on = 'ON true'
      else if (items.length === 1 && first.isTable && next.isTable && random.chance(0.15))
        on = `USING (${random.pick(['a', 'id', 's', 'a, b'])})`
      if (on.startsWith('ON') && random.chance(0.25))
        on += ` AND ${this.condition(next.follows ? [anchor, next] : [...items, next], [], 0)}`
      sql += ` ${kind} JOIN ${next.sql} ${on}`
      items.push(next)
    }
    return { sql, items }
  }

  /** Its first column is an integer. */
  private select(outer: Item[], depth: number): Select {
    const { random, constants } = this
    const isTop = this.aliases === 0
    const { sql: from, items } = this.from(outer, depth, random.pick(isTop ? [1, 2, 2, 2, 3] : [1, 1, 1, 2]))
    const conditions = random.times(0, 1, () => this.condition(items, outer, depth))
    if (outer.length > 0 && random.chance(0.75)) conditions.push(this.link(items, outer))
    else if (random.chance(isTop ? 0.6 : 0.3)) {
      const { sql, kind } = this.ref([items[0]])
      conditions.push(`${sql} = ${constants.of(kind)}`)
    }
    const body = `FROM ${from} ${conditions.length > 0 ? `WHERE ${conditions.join(' AND ')}` : ''}`

    const shape = random.chance(0.68)
      ? 'plain'
      : random.pick(['total', 'groups', 'rollup', 'window', 'distinct', 'set'])
    const isLimited = random.chance(0.35)
    // Rows that are alike in the sorted items look alike, as nothing else is shown.
    const sorted = items.filter((item, index) => index === 0 || (!item.follows && random.chance(0.5)))
    const shown = [...sorted]
    for (const item of items)
      if (!sorted.includes(item) && (!isLimited || shown.includes(item.follows!))) shown.push(item)

    const int = (sql: string): Ref => ({ sql, kind: 'int' })
    let refs = [
      this.ref(shown, 'int'),
      ...random.some(
        shown.flatMap((item) => item.refs),
        random.pick([0.3, 0.9]),
      ),
    ]
    let [start, end] = ['', '']
    if (shape === 'total' || shape === 'groups' || shape === 'rollup') {
      const keys = shape === 'total' ? [] : refs.slice(0, 2).filter((ref) => !ref.sql.startsWith('NULL'))
      refs = [...keys, int('count(*)'), int(`sum(${this.ref(items, 'int').sql})::int`)]
      const list = keys.map((key) => key.sql)
      if (keys.length > 0) end = `GROUP BY ${shape === 'rollup' ? `ROLLUP (${list})` : list}`
      if (depth > 0 && outer.length > 0) refs.push(int(this.scalar(outer, depth)))
    } else if (shape === 'window')
      refs.push(int(random.pick(['count(*) OVER ()', `rank() OVER (ORDER BY ${refs[0].sql})`])))
    else if (shape === 'distinct') start = random.pick(['DISTINCT', `DISTINCT ON (${refs[0].sql})`])
    else if (shape === 'set') {
      refs = [refs[0]]
      end = `${random.pick(['UNION', 'UNION ALL', 'EXCEPT', 'INTERSECT'])} ${this.column(outer, Math.max(depth, 1))}`
    } else if (depth > 0 && random.chance(0.3)) refs.push(int(this.scalar([...shown, ...outer], depth)))

    if (shape !== 'plain' && (isLimited || start !== ''))
      end += ` ORDER BY ${refs.map((_, index) => index + 1)}`
    else if (isLimited) {
      const first = random.pick([[], [this.ref(shown).sql], [`o${refs.length - 1}`], [refs.length]])
      const identities = sorted.flatMap((item) => (item.hasKeys ? [item.refs[0]] : item.refs))
      const odd = sorted.flatMap(({ alias, isTable, hasKeys }) =>
        isTable && !hasKeys ? ['n', 'c', 'ci', 'g'].map((name) => `${alias}.${name}`) : [],
      )
      end += ` ORDER BY ${[...first, ...identities.map((ref) => ref.sql), ...odd]}`
    }
    if (isLimited)
      end += ` LIMIT ${random.between(1, 3)} ${random.chance(0.5) ? `OFFSET ${constants.offset()}` : ''}`

    const columns = refs.map(({ kind }, index) => ({ name: `o${index}`, kind }))
    return {
      sql: `SELECT ${start} ${refs.map((ref, index) => `${ref.sql} AS o${index}`)} ${body} ${end}`,
      columns,
    }
  }
}
