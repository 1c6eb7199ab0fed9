// The SQL that `setup` prints.
import type { Problem } from './problem.js'
import { publicationGaps, serverProblems, type ServerFacts } from './server.js'
import { betterIdentity, identityFlaw, lacksGenerated, publishGenerated, type TableFacts } from './tables.js'

export interface Step {
  why: string
  /** Empty if SQL cannot do it. */
  sql: string[]
}

export interface Plan {
  /** It blocks no read or write, and makes none fail. */
  safe: Step[]
  /** It needs a restart, a privilege or an exclusive lock. */
  manual: Step[]
  /** Replica identities with which more entries survive a write. */
  optional: Step[]
}

/** The tables that hold its rows: its partitions, or itself. */
export const leavesOf = (table: TableFacts, tables: TableFacts[]): TableFacts[] =>
  tables.filter(({ root, kind }) => root === table.oid && kind !== 'p')

export const canBePublished = ({ kind, isLogged }: TableFacts): boolean =>
  (kind === 'r' || kind === 'p') && isLogged

const asStep = ({ cause, remedy, sql = [] }: Problem): Step => ({ why: `${cause} ${remedy}.`, sql })

export function planFor(server: ServerFacts, tables: TableFacts[]): Plan {
  const { publication, publicationName } = server
  const plan: Plan = { safe: [], manual: serverProblems(server).map(asStep), optional: [] }

  if (!publication) {
    const why =
      'It lists its tables, as FOR ALL TABLES would make updates fail on any later one without a key.'
    plan.safe.push({ why, sql: [`CREATE PUBLICATION ${publicationName}`] })
  }
  if (lacksGenerated(server)) {
    const why = 'Otherwise updates fail where a replica identity holds a generated column.'
    plan.safe.push({ why, sql: [publishGenerated(publicationName)] })
  }
  const additions = tables
    .filter((table) => table.root === table.oid && canBePublished(table))
    .flatMap((table) => planTable(plan, server, table, leavesOf(table, tables).filter(canBePublished)))
  if (additions.length > 0) plan.safe.push({ why: 'These tables have a replica identity.', sql: additions })
  plan.manual.push(...publicationGaps(server).map(asStep))
  return plan
}

/** Adds the table's manual and optional steps, and returns its safe statements. */
function planTable(plan: Plan, server: ServerFacts, table: TableFacts, leaves: TableFacts[]): string[] {
  let canBeMended = true
  let isSound = true
  for (const leaf of leaves) {
    const flaw = identityFlaw(server, leaf)
    const sql = betterIdentity(server, leaf)
    if (flaw) {
      const remedy = sql ? '' : ' Give it a primary key.'
      plan.manual.push({
        why: `${leaf.name} ${flaw}, so updates fail while it is published.${remedy}`,
        sql: sql ?? [],
      })
      isSound = false
      canBeMended &&= sql !== undefined
    } else if (sql) plan.optional.push({ why: `${leaf.name} does not log its old foreign keys.`, sql })
  }

  const isPublished = table.isPublished || (leaves.length > 0 && leaves.every((leaf) => leaf.isPublished))
  if (isPublished || !canBeMended) return []
  const sql = [`ALTER PUBLICATION ${server.publicationName} ADD TABLE ONLY ${table.name}`]
  let why: string
  if (table.kind === 'p' && !table.keys.some((key) => key.isPrimary))
    why = `${table.name} has no primary key, so updates will fail on each new partition until it has a replica identity.`
  else if (!isSound) why = `Then publish ${table.name}.`
  else if (!table.isOwned) why = `Only its owner can publish ${table.name}.`
  else return sql
  plan.manual.push({ why, sql })
  return []
}
