import type { Query } from '../contracts.js'
import { relationsOf } from './relations.js'
import { STATEMENT, type RawCatalog } from './statement.js'
import type { Catalog, Relation } from './types.js'

export type { Catalog, Column, Gap, KeyKind, Relation } from './types.js'
export { describeGap } from './relations.js'

/**
 * Reads it in one statement, which sets `search_path` and `lock_timeout` until the end of its transaction.
 * It rejects with the code 55P03 while someone holds an exclusive lock on a table that has a view or a policy.
 */
export async function readCatalog(query: Query, publication: string): Promise<Catalog> {
  const [row] = await query(STATEMENT, [publication])
  const raw = JSON.parse(row.catalog as string) as RawCatalog
  const relations = relationsOf(raw)
  const byName = new Map<string, Relation[]>()
  for (const relation of relations.values()) {
    if (!byName.get(relation.name)?.push(relation)) byName.set(relation.name, [relation])
  }
  return {
    publication,
    hasPublication: raw.publication !== null,
    relations,
    byName,
    builtins: new Map(raw.builtins),
    functions: new Map(raw.functions),
    operators: new Set(raw.operators),
    types: new Map(raw.types),
    hiddenCode: raw.hidden ?? [],
    version: raw.version,
  }
}

/** The tables whose dependents must go. They are oids of `before`, and only that catalog names them rightly. */
export function changedRelations(before: Catalog, after: Catalog): number[] | 'all' {
  if (codeOf(before) !== codeOf(after)) return 'all'
  const changed = new Set<number>()

  for (const relation of after.relations.values()) {
    const old = before.relations.get(relation.oid)
    if (old ? old.schema !== relation.schema || old.name !== relation.name : before.byName.has(relation.name))
      return 'all'
  }
  for (const old of before.relations.values()) {
    // A parent lists its children, so it differs too when one comes or goes.
    if (JSON.stringify(old) === JSON.stringify(after.relations.get(old.oid))) continue
    const tables = tablesUnder(before, old, new Set())
    if (tables.length === 0) return 'all'
    for (const table of tables) changed.add(table)
  }
  return [...changed]
}

function codeOf({ functions, operators, types, hiddenCode, version }: Catalog): string {
  return JSON.stringify([[...functions], [...operators], [...types], hiddenCode, version])
}

function tablesUnder(catalog: Catalog, relation: Relation | undefined, seen: Set<Relation>): number[] {
  if (!relation || seen.has(relation)) return []
  seen.add(relation)
  if (relation.kind !== 'view') return [relation.root]
  return relation.uses.flatMap((oid) => tablesUnder(catalog, catalog.relations.get(oid), seen))
}
