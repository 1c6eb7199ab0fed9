import { describeGap, readCatalog, type Catalog, type Relation } from '../postgres/catalog/catalog.js'
import { explain, NO_SLOT } from '../postgres/checks/failures.js'
import { describe, type Problem } from '../postgres/checks/problem.js'
import { missingPublication, publicationGaps, readServer, serverProblems } from '../postgres/checks/server.js'
import { readTables, writeProblems } from '../postgres/checks/tables.js'
import type { Query } from '../postgres/contracts.js'
import { Connection, readOne, type Address } from '../postgres/stream/connection.js'

/** Prints its findings, changes nothing, and resolves to whether all is well. */
export async function check(
  query: Query,
  publication: string,
  address: Address,
  silence: number,
): Promise<boolean> {
  const server = await readServer(query, publication)
  const problems = serverProblems(server)
  if (server.walLevel === 'logical' && server.mayReplicate)
    problems.push(...(await tryReplication(address, silence)))
  const freeSlots = await countFreeSlots(query)
  if (freeSlots.slots <= 0) problems.push(NO_SLOT)
  problems.push(...missingPublication(server), ...publicationGaps(server))

  if (server.version >= 15) {
    problems.push(...writeProblems(server, await readTables(query, publication)))
    printTables(await readCatalog(query, publication))
  }
  if (problems.length > 0) {
    console.log(`To mend:\n${problems.map((problem) => `  - ${describe(problem)}`).join('\n')}`)
    console.log('\n`glasscache postgres setup URL` prints the SQL.')
    return false
  }
  console.log(`Postgres ${server.version} can be watched through the publication ${server.publicationName}.`)
  console.log(
    `Each process takes a slot and a WAL sender: there is room for ${Math.min(freeSlots.slots, freeSlots.senders)}.`,
  )
  console.log(`Through replication, the role ${server.role} sees every published row, whatever its grants.`)
  return true
}

async function tryReplication(address: Address, silence: number): Promise<readonly Problem[]> {
  const connection = new Connection(address, 'replication', silence)
  try {
    await connection.open()
    await connection.query('IDENTIFY_SYSTEM')
    return []
  } catch (error) {
    return explain(error, address).problems
  } finally {
    await connection.close()
  }
}

function countFreeSlots(query: Query): Promise<{ slots: number; senders: number }> {
  return readOne(
    query,
    `SELECT current_setting('max_replication_slots')::int - (SELECT count(*) FROM pg_replication_slots) AS slots,
      current_setting('max_wal_senders')::int - (SELECT count(*) FROM pg_stat_replication) AS senders`,
  )
}

function printTables(catalog: Catalog): void {
  const rows = [...catalog.relations.values()]
    .filter(({ oid, root, kind }) => oid === root && kind !== 'view' && kind !== 'sequence')
    .map((table) => [table.label, ...howCached(table, catalog)])
    .sort(([a], [b]) => a.localeCompare(b))
  if (rows.length === 0) return console.log('This database has no tables.\n')
  const width = rows.reduce((most, [label]) => Math.max(most, label.length), 0)
  console.log('Tables would be cached:')
  for (const [label, how, why] of rows) console.log(`  ${label.padEnd(width)}  ${how.padEnd(10)}  ${why}`)
  console.log()
}

function howCached(table: Relation, catalog: Catalog): [how: string, why: string] {
  if (table.gap) return ['not at all', describeGap(table.gap, catalog.publication)]
  const scope = table.hasRowSecurity
    ? ' It has row-level security, so only a cache with a scope stores it.'
    : ''
  const keys = table.columns.filter((column) => column.keyKind).map((column) => column.name)
  if (keys.length === 0)
    return ['by table', `No column is an integer, a uuid or plainly compared text.${scope}`]

  const told = keys.filter((name) => table.identity.includes(name))
  if (told.length === 0)
    return ['by table', `Its replica identity has no integer, uuid or plainly compared text.${scope}`]
  const partitions =
    table.kind === 'partitioned' ? " A parent's replica identity does not reach its partitions." : ''
  return ['by row', `Old values are logged for ${told.join(', ')}.${partitions}${scope}`]
}
