// What one run of a statement depends on. This is on the path of each load.
import type { KeyKind } from '../catalog/catalog.js'
import type { StatementResult, Unwatched } from '../contracts.js'
import { CLOCK } from './expressions.js'
import type { Value } from './model.js'
import type { Plan, Rows, TableRead } from './plan.js'
import { UNKNOWN_RELATION } from './relations.js'
import { elementsOf, keyOf, mayReadClock } from './spelling.js'

export type Values = readonly (string | Buffer | null)[]

/** For each time that a table is read. More would cost more memory than they save loads. */
const MOST_KEYS = 500

interface Run {
  values: Values
  rows: StatementResult['rows'] | undefined
  /** Whether an OFFSET may have hidden some rows. */
  hasSkipped: boolean
  keepsCount: boolean
}

export function refusalOf(
  plan: Plan,
  values: Values,
  result: StatementResult | undefined,
): Unwatched | undefined {
  for (const index of plan.mayBeDates) {
    const value = values[index]
    if (value && mayReadClock(value.toString())) return { reason: 'function', explanation: CLOCK }
  }
  if (result?.fields.some(({ tableID }) => tableID !== 0 && !plan.origins.has(tableID >>> 0)))
    return { reason: 'relation', explanation: `A column of its result comes from what ${UNKNOWN_RELATION}` }
  return undefined
}

export function namesOfRun(plan: Plan, values: Values, result: StatementResult | undefined): string[] {
  const { outputs, keepsCount } = plan
  const fits =
    result !== undefined &&
    outputs?.length === result.fields.length &&
    outputs.every((name, index) => name === undefined || name === result.fields[index].name)
  const hasSkipped = plan.offsets.some((offset) => !isZero(offset, values))
  const run = { values, rows: fits ? result.rows : undefined, hasSkipped, keepsCount }

  const names = [...plan.always]
  for (const read of plan.reads) {
    const { length } = names
    const isNarrow = read.choices.some((choice) => {
      names.length = length
      return addChoice(names, choice, read, run)
    })
    if (!isNarrow) names.splice(length, Infinity, read.whole)
  }
  return names.length > 2 ? [...new Set(names)] : names
}

function isZero(offset: Value | 'unknown', values: Values): boolean {
  if (offset === 'unknown') return false
  if (offset.from === 'parameter') return values[offset.parameter.index] === '0'
  return offset.from === 'text' && offset.key === '0'
}

/** Each `add…` tells whether it could name all the rows. */
function addChoice(names: string[], choice: Rows[], read: TableRead, run: Run): boolean {
  const most = names.length + MOST_KEYS
  for (const rows of choice)
    for (const value of rows.values)
      if (!addValue(names, rows, value, run) || names.length > most) return false
  if (choice.every((rows) => rows.isInIdentity)) return true

  const isTraced = addTraced(names, read, run)
  for (const rows of choice) {
    if (rows.isInIdentity) continue
    // Each update that leaves the new value untold leaves the old one untold too.
    if (!isTraced) names.push(rows.oldUnknown)
    else if (rows.kind === 'text') names.push(rows.newUnknown)
  }
  return true
}

function addValue(names: string[], { equals, kind }: Rows, value: Value, run: Run): boolean {
  const { rows } = run
  switch (value.from) {
    case 'text':
      names.push(equals + value.key)
      return true
    case 'parameter': {
      const given = run.values[value.parameter.index]
      if (typeof given !== 'string') return given === null
      if (!value.isArray) return addKey(names, equals, kind, given)
      return elementsOf(given)?.every((element) => addKey(names, equals, kind, element)) ?? false
    }
    case 'pinned':
      return addKey(names, equals, kind, rows?.[0]?.[value.index])
    case 'shown':
      return (
        rows !== undefined &&
        (!run.hasSkipped || run.keepsCount) &&
        addColumn(names, equals, kind, rows, value.index)
      )
  }
}

function addTraced(names: string[], { isTraced, identity }: TableRead, { rows, hasSkipped }: Run): boolean {
  if (!isTraced || !rows || hasSkipped) return false
  if (rows.length === 0) return true
  return identity !== undefined && addColumn(names, identity.equals, identity.kind, rows, identity.index)
}

function addColumn(
  names: string[],
  equals: string,
  kind: KeyKind,
  rows: StatementResult['rows'],
  index: number,
): boolean {
  const texts = new Set<string | null>()
  for (const row of rows) if (texts.add(row[index]).size > MOST_KEYS) return false
  texts.delete(null)
  for (const text of texts) if (!addKey(names, equals, kind, text)) return false
  return true
}

function addKey(names: string[], equals: string, kind: KeyKind, text: string | null | undefined): boolean {
  const key = typeof text === 'string' ? keyOf(kind, text) : undefined
  if (key !== undefined) names.push(equals + key)
  return key !== undefined
}
