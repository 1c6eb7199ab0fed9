import { planFor, type Step } from '../postgres/checks/plan.js'
import { WatchError } from '../postgres/checks/problem.js'
import { readServer, serverProblems } from '../postgres/checks/server.js'
import { readTables } from '../postgres/checks/tables.js'
import type { Query } from '../postgres/contracts.js'
import { codeOf } from '../postgres/stream/connection.js'

/** Why a statement was refused, by SQLSTATE. */
const REFUSALS: Record<string, string> = {
  '42501': 'This role may not. It must own the publication and the table, and have CREATE on the database.',
  '55P03': 'A migration or a vacuum holds the table. Try again later.',
  '25006': 'The server is read-only. Give the address of the primary.',
}

/** Prints a script for psql. Resolves to `false` if it was to be applied, and something is left to mend. */
export async function setup(query: Query, publication: string, apply: boolean): Promise<boolean> {
  const server = await readServer(query, publication)
  if (server.version < 15) throw new WatchError(serverProblems(server))
  const { safe, manual, optional } = planFor(server, await readTables(query, publication))

  let isApplied = true
  if (apply) isApplied = await run(query, safe)
  else print('Safe: --apply runs these.', safe)
  print('Needed, and left to you: these take a restart, a privilege or a brief exclusive lock.', manual)
  print(
    'Optional: with these, a write invalidates fewer entries. Each ALTER takes a brief exclusive lock.\n' +
      'FULL logs the whole old row. Updates fail if the index of a replica identity is dropped.',
    optional,
  )
  if (safe.length + manual.length === 0) console.log(comment('Nothing needs mending.'))
  return !apply || (isApplied && manual.length === 0)
}

/** One at a time, so that it never holds one table's lock while it waits for another's. */
async function run(query: Query, steps: Step[]): Promise<boolean> {
  let isApplied = true
  for (const sql of steps.flatMap((step) => step.sql)) {
    try {
      await query(`SET LOCAL lock_timeout = '2s'; ${sql}`)
      console.log(comment(`Applied: ${sql}`))
    } catch (error) {
      const refusal = REFUSALS[codeOf(error) ?? '']
      if (!refusal && isApplied) throw error
      console.log(`${comment(`Not applied. ${refusal ?? 'It needs a statement above.'}`)}\n${sql};`)
      isApplied = false
    }
  }
  if (steps.length > 0) console.log()
  return isApplied
}

function print(heading: string, steps: Step[]): void {
  if (steps.length === 0) return
  console.log(`${comment(heading)}\n`)
  for (const { why, sql } of steps)
    console.log([comment(why), ...sql.map((text) => `${text};`), ''].join('\n'))
}

/** A table's name may hold a line break. */
const comment = (text: string): string => `-- ${text.replace(/[\r\n]+/g, '\n-- ')}`
