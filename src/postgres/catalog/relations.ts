import type { RawCatalog, RawColumn, RawRelation } from './statement.js'
import type { Column, Gap, KeyKind, Relation } from './types.js'

const KINDS = {
  r: 'table',
  p: 'partitioned',
  v: 'view',
  m: 'materialized',
  f: 'foreign',
  S: 'sequence',
} as const
const IDENTITIES = { d: 'default', f: 'full', i: 'index', n: 'nothing' } as const
const KEY_KINDS = new Map<number, KeyKind>([
  [20, 'integer'],
  [21, 'integer'],
  [23, 'integer'],
  [25, 'text'],
  [1043, 'text'],
  [2950, 'uuid'],
])

type Draft = { -readonly [Field in keyof Relation]: Relation[Field] }

function indexed<Row extends unknown[]>(rows: Row[] | null, at = 0): (oid: number) => Row[] {
  const groups = new Map<unknown, Row[]>()
  for (const row of rows ?? []) if (!groups.get(row[at])?.push(row)) groups.set(row[at], [row])
  return (oid) => groups.get(oid) ?? []
}

function columnOf(raw: RawColumn, isUtf8: boolean): Column {
  const [, , name, type, collation, isDeterministic, isNotNull, isGenerated] = raw
  const kind = KEY_KINDS.get(type)
  // The stream may lack a generated column. In another encoding, two spellings may stand for one text.
  const isKey = !isGenerated && isDeterministic && (kind !== 'text' || isUtf8)
  return { name, type, collation, isNotNull, isGenerated, keyKind: isKey ? kind : undefined }
}

export function relationsOf(raw: RawCatalog): Map<number, Relation> {
  const all = new Map(raw.relations?.map((each) => [each.oid, each]))
  const columnsOf = indexed(raw.columns)
  const keysOf = indexed(raw.keys)
  const parentsOf = indexed(raw.parents)
  const childrenOf = indexed(raw.parents, 1)
  const viewsOf = indexed(raw.views)
  const policiesOf = indexed(raw.policies)
  const tableEntriesOf = indexed(raw.publishedTables)
  const schemaEntriesOf = indexed(raw.publishedSchemas)

  /** Itself, and each table that it is a partition of. */
  function lineOf(relation: RawRelation): RawRelation[] {
    const parent = relation.isPartition && all.get(parentsOf(relation.oid)[0]?.[1])
    return parent ? [relation, ...lineOf(parent)] : [relation]
  }

  function publishing(relation: RawRelation): {
    isPublished: boolean
    cause?: Gap['cause']
    version?: string
  } {
    const kind = KINDS[relation.kind]
    if (kind === 'view') return { isPublished: false }
    if (kind !== 'table' && kind !== 'partitioned') return { isPublished: false, cause: kind }
    if (relation.persistence !== 'p') return { isPublished: false, cause: 'unlogged' }

    const { publication } = raw
    const line = lineOf(relation)
    const entries = line.flatMap((each) => tableEntriesOf(each.oid))
    const schemas = line.flatMap((each) => schemaEntriesOf(each.namespace))
    if (!publication || !(publication.hasAllTables || entries.length + schemas.length > 0)) {
      // It is enough if each partition is published.
      return { isPublished: false, cause: kind === 'table' ? 'unpublished' : undefined }
    }
    const faults: [Gap['cause'], boolean][] = [
      ['operations', !publication.hasAllOperations],
      ['rowFilter', entries.some(([, hasRowFilter]) => hasRowFilter)],
      ['columnList', entries.some(([, , hasColumnList]) => hasColumnList)],
      ['viaRoot', publication.isViaRoot && relation.isPartition],
      ['detaching', parentsOf(relation.oid).some(([, , isDetaching]) => isDetaching)],
    ]
    const version = [publication.version, ...entries, ...schemas].join()
    return { isPublished: true, cause: faults.find(([, applies]) => applies)?.[0], version }
  }

  function draftOf(relation: RawRelation): Draft {
    const { oid, schema, name } = relation
    const label = `${schema}.${name}`
    const columns = columnsOf(oid)
    const keys = keysOf(oid).map(([, numbers, isPrimary, isIdentity, isImmediate]) => ({
      names: numbers.map((number) => columns.find((column) => column[1] === number)![2]),
      isPrimary,
      isIdentity:
        isImmediate && (relation.identity === 'd' ? isPrimary : relation.identity === 'i' && isIdentity),
      isImmediate,
    }))
    const [view] = viewsOf(oid)
    const { isPublished, cause, version } = publishing(relation)
    const parts = [...columns, ...keysOf(oid), ...viewsOf(oid), ...policiesOf(oid)]
    return {
      oid,
      schema,
      name,
      label,
      kind: KINDS[relation.kind],
      isLogged: relation.persistence === 'p',
      root: lineOf(relation).at(-1)!.oid,
      parents: parentsOf(oid).map(([, parent]) => parent),
      children: childrenOf(oid).map(([child]) => child),
      columns: columns.map((column) => columnOf(column, raw.isUtf8)),
      primaryKey: keys.find((key) => key.isPrimary)?.names,
      keys: keys.filter((key) => key.isImmediate).map((key) => key.names),
      replicaIdentity: IDENTITIES[relation.identity],
      identity:
        relation.identity === 'f'
          ? columns.map((column) => column[2])
          : (keys.find((key) => key.isIdentity)?.names ?? []),
      hasRowSecurity: relation.hasRowSecurity,
      // One that was dropped while we read has no text, and must not pass for harmless.
      policies: policiesOf(oid).map(([, condition]) => condition ?? ''),
      definition: view?.[1] ?? undefined,
      uses: view?.[2]?.filter((used) => used !== oid) ?? [],
      isPublished,
      gap: cause && { cause, label },
      version: [relation.version, version, ...parts.map((part) => part.at(-1))].join(),
    }
  }

  const relations = new Map([...all].map(([oid, relation]) => [oid, draftOf(relation)]))

  /** A partitioned table has no rows of its own, so its partitions decide. */
  function gather(relation: Draft): Draft {
    if (relation.kind !== 'partitioned') return relation
    const partitions = relation.children.map((oid) => gather(relations.get(oid)!))
    relation.gap ??= partitions.find((each) => each.gap)?.gap
    relation.identity = relation.columns
      .map((column) => column.name)
      .filter((name) => partitions.every((each) => each.identity.includes(name)))
    // A column may be generated in one partition alone.
    const generated = partitions.flatMap((each) => each.columns.filter((column) => !column.keyKind))
    const unkeyed = new Set(generated.map((column) => column.name))
    relation.columns = relation.columns.map((column) =>
      unkeyed.has(column.name) ? { ...column, keyKind: undefined } : column,
    )
    return relation
  }
  for (const relation of relations.values()) if (relation.root === relation.oid) gather(relation)
  return relations
}

/** The cause and the remedy, as sentences. */
export function describeGap({ cause, label }: Gap, publication: string): string {
  const ours = `The publication ${publication}`
  switch (cause) {
    case 'materialized':
      return `${label} is a materialized view, whose changes are not in the stream. Read its tables instead.`
    case 'foreign':
      return `${label} is a foreign table, whose changes are not in the stream. Cache it by time.`
    case 'sequence':
      return `${label} is a sequence, whose changes are not in the stream. Do not cache it.`
    case 'unlogged':
      return `${label} is unlogged, so its changes are not in the stream. Use ALTER TABLE … SET LOGGED.`
    case 'unpublished':
      return `${ours} lacks ${label}. Add it, as "glasscache postgres setup" shows.`
    case 'operations':
      return `${ours} leaves out some changes to ${label}. Set publish = 'insert, update, delete, truncate'.`
    case 'rowFilter':
      return `${ours} has a row filter for ${label}. Publish the table without one.`
    case 'columnList':
      return `${ours} has a column list for ${label}. Publish the table without one.`
    case 'viaRoot':
      return `${ours} would not tell when the partition ${label} is truncated. Set publish_via_partition_root = false.`
    case 'detaching':
      return `The partition ${label} is half detached. Use ALTER TABLE … DETACH PARTITION … FINALIZE.`
  }
}
