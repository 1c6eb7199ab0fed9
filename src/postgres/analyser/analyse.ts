// The way from a text to its names:
//
// 1. `statements`, `select`, `from`, `relations` and `expressions` read the parser's tree into the `model`, and refuse
//    what they do not know.
// 2. `facts` and `results` find which rows of each table matter, and `plan` keeps that.
// 3. `run` fills in the parameters and the result.
import type { Catalog, Relation } from '../catalog/catalog.js'
import type { Analysis, StatementResult, Unwatched, UnwatchedRun } from '../contracts.js'
import type { Parser } from './parser.js'
import { planOf, type Plan } from './plan.js'
import { mayWriteQuickly } from './quick.js'
import { Reading } from './reading.js'
import { namesOfRun, refusalOf, type Values } from './run.js'
import { readSelect } from './select.js'
import { readStatement } from './statements.js'

export { loadParser, type Parser } from './parser.js'
export { mayWriteQuickly } from './quick.js'

type Flags = Omit<Analysis, 'names'>

interface Outcome {
  flags: Flags
  plan: Plan | undefined
  /** The relations that share a name with another, and that show in a result only if the name stood for them. */
  rivals: Map<number, Relation>
}

const NOT_READ: Unwatched = {
  reason: 'unknown',
  explanation:
    'Its SQL could not be parsed, or has too many subqueries. Simplify it, or cache the method with tags.',
}
/** How many readings of one text are kept, where schemas have tables of the same name. */
const MOST_READINGS = 32

/** Never throws. The answer holds as long as the catalog does. */
export function analyse(parser: Parser, catalog: Catalog, text: string): Analysis {
  const { flags, plan, rivals } = read(parser, catalog, text, [])
  if (rivals.size === 0 || flags.mayWrite || (flags.unwatched && flags.unwatched.reason !== 'relation'))
    return analysisOf(flags, plan)

  const readings = new Map<string, Outcome>([['', { flags, plan, rivals }]])
  const names: Analysis['names'] = (values, result) => {
    const oids = [...new Set(result?.fields.map(({ tableID }) => tableID >>> 0))].filter((oid) =>
      rivals.has(oid),
    )
    const key = oids.join()
    if (!readings.has(key)) {
      if (readings.size > MOST_READINGS) readings.clear()
      const chosen = oids.map((oid) => rivals.get(oid)!)
      readings.set(key, read(parser, catalog, text, chosen))
    }
    const outcome = readings.get(key)!
    return namesOf(outcome.plan, outcome.flags.unwatched, values, result)
  }
  // Only the result can tell whether it read the one that is not watched.
  return { ...flags, unwatched: undefined, wantsResult: true, names }
}

/** Apart from `analyse`, so that it keeps no more than the plan alive. */
function analysisOf(flags: Flags, plan: Plan | undefined): Analysis {
  return { ...flags, names: (values, result) => namesOf(plan, undefined, values, result) }
}

function namesOf(
  plan: Plan | undefined,
  unwatched: Unwatched | undefined,
  values: Values,
  result: StatementResult | undefined,
): string[] | UnwatchedRun {
  const names = plan ? namesOfRun(plan, values, result) : []
  const refusal = unwatched ?? (plan && refusalOf(plan, values, result))
  return refusal ? { ...refusal, names } : names
}

function read(parser: Parser, catalog: Catalog, text: string, chosen: readonly Relation[]): Outcome {
  const reading = new Reading(parser, catalog, chosen, readSelect)
  const rivals = new Map<number, Relation>()
  try {
    const statements = parser(text).map((statement) => readStatement(statement, reading))
    const blocks = statements.flatMap(({ block }) => block ?? [])
    const { unwatched, rowSecurity, writes } = reading
    const top = statements.length === 1 ? blocks[0] : undefined
    const plan = planOf(reading, blocks, unwatched ? undefined : top)

    for (const name of top ? reading.bareNames : []) {
      const relations = catalog.byName.get(name) ?? []
      for (const each of relations)
        if (relations.length > 1 && !reading.qualified.has(each)) rivals.set(each.oid, each)
    }
    const mayWrite =
      writes ||
      statements.some((each) => each.mayWrite) ||
      (unwatched !== undefined && blocks.length > 0 && mayWriteQuickly(catalog, text))
    const flags = {
      mayWrite,
      writes,
      isDdl: statements.some((each) => each.isDdl),
      reads: unwatched !== undefined || statements.some((each) => each.reads),
      unwatched,
      rowSecurity,
      // A name without a schema may be a temporary table's, which only the result shows.
      wantsResult: plan.outputs !== undefined || reading.bareNames.size > 0,
    }
    return { flags, plan, rivals }
  } catch {
    const mayWrite = mayWriteQuickly(catalog, text)
    const { writes, rowSecurity } = reading
    const flags = {
      mayWrite,
      writes,
      isDdl: mayWrite,
      reads: true,
      unwatched: NOT_READ,
      rowSecurity,
      wantsResult: false,
    }
    return { flags, plan: undefined, rivals }
  }
}
