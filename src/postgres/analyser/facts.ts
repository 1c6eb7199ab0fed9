// Which rows of each table can matter to a statement.
//
// A fact says that a row matters only if a field has one of a few values. Facts go down the tree of joins and into
// subqueries, and grow by the equalities that they meet. They hold whatever the tables contain, so a change to other
// rows leaves the result as it is. NULL is never one of the values. That makes outer joins safe: where a row that does
// not matter comes or goes, the row of NULLs that takes its place does not matter either.
import {
  hasTotals,
  isWithin,
  NOTHING,
  type Block,
  type Clause,
  type Condition,
  type Field,
  type Join,
  type Output,
  type Source,
  type Table,
  type Value,
} from './model.js'

/** A row matters only if it meets one of these. Those of a field are all about that field. */
export type Choice = readonly { field: Field; value: Value }[]
export type Facts = ReadonlyMap<Field | Table, Choice>

const all = (parts: Condition[]): Condition => ({ kind: 'all', parts })

/** What is true of each row that passes the block's WHERE. */
export function trueOfBlock(block: Block): Condition {
  return all([block.where.condition, block.from ? trueOf(block.from) : NOTHING])
}

/** What is true of each row of the source. The fields within a subquery are those of a row that it came from. */
export function trueOf(source: Source): Condition {
  if (source.kind === 'inner') return all([source.on.condition, trueOf(source.left), trueOf(source.right)])
  if (source.kind === 'left') return trueOf(source.left)
  if (source.kind !== 'subquery' || hasTotals(source.block)) return NOTHING
  const copies = source.block.outputs.flatMap(({ field: b }, index): Condition[] =>
    // Unlike an equality, a copy may be NULL. Then neither side has a fact to pass on.
    b?.column?.keyKind ? [{ kind: 'same', a: source.fields[index], b }] : [],
  )
  return all([trueOfBlock(source.block), ...copies])
}

export function conjunctsOf(condition: Condition): Condition[] {
  return condition.kind === 'all' ? condition.parts.flatMap(conjunctsOf) : [condition]
}

/** Adds what follows from the condition. The first fact about a field stays. */
export function derive(condition: Condition, known: Facts): Facts {
  const facts = new Map(known)
  const conjuncts = conjunctsOf(condition)
  const add = (field: Field, values: readonly Value[] | undefined): void => {
    if (!values || facts.has(field)) return
    const choice = values.map((value) => ({ field, value }))
    facts.set(field, choice)
  }
  const valuesOf = (field: Field): Value[] | undefined => facts.get(field)?.map(({ value }) => value)
  const isSound = (value: Value): boolean => value.from !== 'parameter' || value.parameter.use !== 'mixed'

  for (const each of conjuncts)
    if (each.kind === 'among' && each.values.every(isSound)) add(each.field, each.values)
  for (let size = -1; size !== facts.size;) {
    size = facts.size
    for (const each of conjuncts) {
      if (each.kind === 'same') {
        if (!facts.has(each.a)) add(each.a, valuesOf(each.b))
        else if (!facts.has(each.b)) add(each.b, valuesOf(each.a))
      } else if (each.kind === 'any') addShared(each.parts, facts)
    }
  }
  return facts
}

/** Adds what each of the alternatives says of one field, or at least of one table. */
function addShared(alternatives: readonly Condition[], facts: Map<Field | Table, Choice>): void {
  const found = alternatives.map((alternative) => {
    const news = new Map([...derive(alternative, facts)].filter(([subject]) => !facts.has(subject)))
    for (const [subject, choice] of [...news]) {
      const table = 'kind' in subject ? undefined : subject.table
      if (table && !news.has(table) && !facts.has(table)) news.set(table, choice)
    }
    return news
  })
  for (const subject of found[0]?.keys() ?? []) {
    const choices = found.map((news) => news.get(subject))
    if (choices.every((choice) => choice !== undefined)) facts.set(subject, choices.flat())
  }
}

/** Facts that hold only at some places, and only for the result that came back. */
export type Extras = ReadonlyMap<Block | Join | Output, Facts>

/** Walks a statement, and tells each table's choices, of which any one is enough. */
export class Narrowing {
  constructor(
    private readonly extras: Extras,
    private readonly found: (table: Table, choice: Choice) => void,
  ) {}

  block(block: Block, known: Facts): void {
    const fromOutside = new Map([...known].filter(([subject]) => !isWithin(subject.block, block)))
    // Where rows affect each other, one that is dropped afterwards still matters.
    const isRowByRow = !block.isLimited && !block.mixesRows && !hasTotals(block)
    const facts = derive(trueOfBlock(block), this.withExtras(block, isRowByRow ? known : fromOutside))
    if (block.from) this.source(block.from, facts)
    this.clause(block.where, facts)

    const afterwards = hasTotals(block) ? fromOutside : facts
    for (const output of block.outputs) this.clause(output, this.withExtras(output, afterwards))
    this.clause(block.order, afterwards)
    this.clause(block.rest, afterwards)
  }

  private withExtras(place: Block | Join | Output, facts: Facts): Facts {
    const extras = this.extras.get(place)
    return extras ? new Map([...extras, ...facts]) : facts
  }

  private clause({ subqueries }: Clause, facts: Facts): void {
    for (const block of subqueries) this.block(block, facts)
  }

  private source(source: Source, known: Facts): void {
    if (source.kind === 'table') {
      for (const subject of [...source.fields, source]) {
        const choice = known.get(subject)
        if (choice) this.found(source, choice)
      }
    } else if (source.kind === 'subquery') this.block(source.block, derive(trueOf(source), known))
    else if (source.kind === 'opaque') this.clause(source, known)
    else {
      // A side that is kept without a match matters without one.
      const ofPairs = all([source.on.condition, trueOf(source.left), trueOf(source.right)])
      const matched = source.kind === 'full' ? known : derive(ofPairs, this.withExtras(source, known))
      this.source(source.left, source.kind === 'inner' ? matched : known)
      this.source(source.right, matched)
      this.clause(source.on, matched)
    }
  }
}
