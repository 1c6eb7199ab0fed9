// The traps in a published table, and the replica identity that suits it best.
import type { Query } from '../contracts.js'
import { quoteName, readOne } from '../stream/connection.js'
import type { Problem } from './problem.js'
import type { ServerFacts } from './server.js'

interface Column {
  name: string
  isNotNull: boolean
  isForeignKey: boolean
  /** Stored, virtual or not generated. */
  generated: 's' | 'v' | ''
}

/** A unique index that can be a replica identity. */
interface Key {
  name: string
  columns: string[]
  isPrimary: boolean
  isIdentity: boolean
}

/** Names are quoted where SQL needs it. */
export interface TableFacts {
  oid: number
  /** With its schema. */
  name: string
  bareName: string
  /** A table, a partitioned one, a foreign one or a materialized view. */
  kind: 'r' | 'p' | 'f' | 'm'
  /** Its own oid, unless it is a partition. */
  root: number
  /** Default, full, by an index or nothing. */
  identity: 'd' | 'f' | 'i' | 'n'
  isLogged: boolean
  isOwned: boolean
  isPublished: boolean
  /** Whether it is published with a row filter or a column list. */
  isFiltered: boolean
  hasRowSecurity: boolean
  hasLargeValues: boolean
  columns: Column[]
  keys: Key[]
}

// It reads only catalogs: `pg_publication_tables` would wait for a migration's locks.
const TABLES = `SELECT c.oid::int8, format('%I.%I', n.nspname, c.relname) AS name, c.relname AS "bareName",
  c.relkind AS kind, coalesce(pg_partition_root(c.oid)::oid, c.oid)::int8 AS root, c.relreplident AS identity,
  c.relpersistence = 'p' AS "isLogged", pg_has_role(c.relowner, 'usage') AS "isOwned",
  c.relkind IN ('r', 'p') AND c.relpersistence = 'p' AND coalesce(p.puballtables OR EXISTS (
    SELECT FROM (SELECT c.oid UNION SELECT relid::oid FROM pg_partition_ancestors(c.oid)) line
    WHERE EXISTS (SELECT FROM pg_publication_rel WHERE prpubid = p.oid AND prrelid = line.oid)
      OR EXISTS (SELECT FROM pg_publication_namespace WHERE pnpubid = p.oid
        AND pnnspid = (SELECT relnamespace FROM pg_class WHERE oid = line.oid))), false) AS "isPublished",
  EXISTS (SELECT FROM pg_publication_rel WHERE prpubid = p.oid AND prrelid = c.oid
    AND (prqual IS NOT NULL OR prattrs IS NOT NULL)) AS "isFiltered",
  c.relrowsecurity AS "hasRowSecurity",
  EXISTS (SELECT FROM pg_class t WHERE t.oid = c.reltoastrelid
    AND (t.relpages > 0 OR pg_stat_get_tuples_inserted(t.oid) > 0)) AS "hasLargeValues",
  ARRAY(SELECT json_build_object('name', quote_ident(attname), 'isNotNull', attnotnull, 'generated', attgenerated,
      'isForeignKey', EXISTS (SELECT FROM pg_constraint WHERE conrelid = c.oid AND contype = 'f' AND attnum = ANY (conkey)))
    FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum) AS columns,
  ARRAY(SELECT json_build_object('name', (SELECT quote_ident(relname) FROM pg_class WHERE oid = indexrelid),
      'columns', k.names, 'isPrimary', indisprimary, 'isIdentity', indisreplident)
    FROM pg_index, LATERAL (SELECT array_agg(quote_ident(attname) ORDER BY attnum) AS names, every(attnotnull) AS sure
      FROM pg_attribute WHERE attrelid = c.oid AND attnum = ANY ((indkey::int2[])[0:indnkeyatts - 1])) k
    WHERE indrelid = c.oid AND indisunique AND indisvalid AND indimmediate AND indpred IS NULL AND indexprs IS NULL
      AND k.sure ORDER BY indisprimary DESC, indnkeyatts, indexrelid) AS keys
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace LEFT JOIN pg_publication p ON p.pubname = $1::text
WHERE c.relkind IN ('r', 'p', 'f', 'm') AND c.relpersistence <> 't' AND c.oid >= 16384
  AND n.nspname <> 'information_schema'`

export async function readTables(query: Query, publication: string): Promise<TableFacts[]> {
  const select = `SELECT coalesce(json_agg(t ORDER BY name), '[]') AS tables FROM (${TABLES}) t`
  return (await readOne<{ tables: TableFacts[] }>(query, select, [publication])).tables
}

/** The columns whose old values are logged. There are none if it has no replica identity. */
export function identityColumns({ identity, columns, keys }: TableFacts): Column[] {
  if (identity === 'f') return columns
  const key = keys.find((key) => (identity === 'd' && key.isPrimary) || (identity === 'i' && key.isIdentity))
  return columns.filter(({ name }) => key?.columns.includes(name))
}

/** The published tables on which updates or deletes fail for that reason. */
export function writeProblems(server: ServerFacts, tables: TableFacts[]): Problem[] {
  const { publication, publicationName } = server
  if (!publication?.pubupdate && !publication?.pubdelete) return []
  return tables.flatMap((table): Problem[] => {
    if (table.kind !== 'r' || !table.isPublished) return []
    const fails = `UPDATE and DELETE fail on ${table.name}, as it is published and`
    const flaw = identityFlaw(server, table)
    if (flaw) {
      const sql = betterIdentity(server, table)
      const remedy = sql ? 'Take it out of the publication, or run' : 'Give it a primary key, or unpublish it'
      return [{ cause: `${fails} ${flaw}.`, remedy, sql }]
    }
    if (table.isFiltered || !lacksGenerated(server) || !hasGenerated(identityColumns(table), 's')) return []
    return [
      {
        cause: `${fails} its replica identity holds a generated column, which is not.`,
        remedy: 'Publish such columns',
        sql: [publishGenerated(publicationName)],
      },
    ]
  })
}

/** Why publishing the table makes its updates fail, however the publication is set. */
export function identityFlaw({ version }: ServerFacts, table: TableFacts): string | undefined {
  const columns = identityColumns(table)
  if (columns.length === 0 && table.identity !== 'f') {
    const hint = table.root === table.oid ? '' : " (a parent's does not reach its partitions)"
    return `has no primary key or other replica identity${hint}`
  }
  return version >= 18 && hasGenerated(columns, 'v')
    ? 'has a virtual generated column in its replica identity'
    : undefined
}

export const lacksGenerated = ({ version, publication }: ServerFacts): boolean =>
  version >= 18 && publication?.pubgencols !== 's'

export const publishGenerated = (publication: string): string =>
  `ALTER PUBLICATION ${publication} SET (publish_generated_columns = stored)`

const hasGenerated = (columns: Column[], how: 's' | 'v'): boolean =>
  columns.some(({ generated }) => generated === how)

/**
 * The statements for a replica identity that logs the old foreign keys, so that an update invalidates less.
 * An index costs no more WAL, but takes only NOT NULL columns. FULL logs the whole old row, large values too.
 */
export function betterIdentity(server: ServerFacts, table: TableFacts): string[] | undefined {
  const { name, columns, keys } = table
  const isSound = !identityFlaw(server, table)
  const has = identityColumns(table)
  const wanted = columns.filter((column) => column.isForeignKey && !column.generated)
  if (isSound && wanted.every((column) => has.includes(column))) return undefined

  const set = (identity: string): string => `ALTER TABLE ${name} REPLICA IDENTITY ${identity}`
  const mayBeFull = !hasGenerated(columns, 'v')
  if (keys.length === 0) return mayBeFull ? [set('FULL')] : undefined
  const indexable = wanted.filter((column) => column.isNotNull)
  if (indexable.length < wanted.length && mayBeFull && !table.hasLargeValues) return [set('FULL')]
  if (isSound && indexable.every((column) => has.includes(column))) return undefined

  const covering = keys.find((key) => indexable.every((column) => key.columns.includes(column.name)))
  if (covering) return [set(covering.isPrimary ? 'DEFAULT' : `USING INDEX ${covering.name}`)]
  // A name is cut off at 63 bytes.
  const stem = Buffer.byteLength(table.bareName) > 50 ? `table_${table.oid}` : table.bareName
  const index = quoteName(`${stem}_identity`)
  const indexed = new Set([...keys[0].columns, ...indexable.map((column) => column.name)])
  return [
    `CREATE UNIQUE INDEX CONCURRENTLY ${index} ON ${name} (${[...indexed].join(', ')})`,
    set(`USING INDEX ${index}`),
  ]
}
