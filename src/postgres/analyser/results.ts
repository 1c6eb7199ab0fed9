// What the rows that came back tell, beyond the text. There are three rules.
//
// 1. Pinned. If a unique key allows a table only one row, and a result came back, that row's shown columns are known.
// 2. Decoration. A LEFT JOIN or a subquery among the outputs that has no say in which rows come back matters only for
//    those that did.
// 3. Traced. Where each row of a table can only add rows to the result, one that is not shown can go unnoticed. So the
//    identities of the shown rows stand in for old values that the stream does not tell.
import { conjunctsOf, derive, trueOf, trueOfBlock, type Choice, type Extras, type Facts } from './facts.js'
import {
  fieldsOf,
  hasTotals,
  leavesOf,
  type Block,
  type Condition,
  type Field,
  type Join,
  type Output,
  type Source,
  type Table,
} from './model.js'

/** The fields that are in the result, with their positions. */
export type Shown = ReadonlyMap<Field, number>

function factsOf(shown: Iterable<[Field, number]>, from: 'pinned' | 'shown'): Facts {
  const keyed = [...shown].filter(([field]) => field.column?.keyKind)
  return new Map(keyed.map(([field, index]) => [field, [{ field, value: { from, index } }]]))
}

function shownBy(block: Block, positions: readonly (number | undefined)[]): Shown {
  const shown = new Map<Field, number>()
  block.outputs.forEach(({ field }, index) => {
    if (field && positions[index] !== undefined) shown.set(field, positions[index])
  })
  return shown
}

const isOneValue = (choice: Choice): boolean =>
  choice.length === 1 && (choice[0].value.from !== 'parameter' || !choice[0].value.isArray)

/** The fields that have one value in all rows that meet the condition, if the given ones have. */
function singleFields(condition: Condition, isGiven: (field: Field) => boolean): (field: Field) => boolean {
  const single = new Set<Field>()
  const isSingle = (field: Field): boolean => single.has(field) || isGiven(field)
  for (const [subject, choice] of derive(condition, new Map()))
    if (!('kind' in subject) && isOneValue(choice)) single.add(subject)

  const equalities = conjunctsOf(condition).filter((each) => each.kind === 'same')
  for (let size = -1; size !== single.size;) {
    size = single.size
    for (const { a, b } of equalities) if (isSingle(a) || isSingle(b)) single.add(a).add(b)
    for (const table of new Set([...single].map((field) => field.table)))
      if (table && hasOneRow(table, isSingle)) for (const field of table.fields) single.add(field)
  }
  return isSingle
}

function hasOneRow({ relation, fields }: Table, isSingle: (field: Field) => boolean): boolean {
  return relation.keys.some((key) =>
    key.every((name) => isSingle(fields.find((field) => field.column!.name === name)!)),
  )
}

export function pinnedIn(block: Block): Extras {
  if (hasTotals(block)) return new Map()
  const isSingle = singleFields(trueOfBlock(block), () => false)
  const shown = [...shownBy(block, [...block.outputs.keys()])].filter(([field]) => isSingle(field))
  return new Map([[block, factsOf(shown, 'pinned')]])
}

/** Whether a row on the left of the join has one match at most. */
function isToOne({ right, on }: Join): boolean {
  const own = new Set<Field>()
  let leaf = right
  while (leaf.kind === 'subquery') {
    const block: Block = leaf.block
    if (block.mixesRows || block.grouping !== 'none') return false
    if (block.surelyAggregates) return true
    if (!block.from || block.mayAggregate) return false
    for (const field of leaf.fields) own.add(field)
    leaf = block.from
  }
  if (leaf.kind !== 'table') return false
  for (const field of leaf.fields) own.add(field)
  const isSingle = singleFields(
    { kind: 'all', parts: [on.condition, trueOf(right)] },
    (field) => !own.has(field),
  )
  return hasOneRow(leaf, isSingle)
}

/** What lies between a part of the statement and its result. */
interface Above {
  shown: Shown
  /** The fields that have a say in which rows come back. */
  deciding: ReadonlySet<Field>
  /** Whether each of its rows comes back. */
  isComplete: boolean
  isLimited: boolean
  /** Whether it is within a decoration, where a row of NULLs may take the place of its rows. */
  isDecoration: boolean
}

/** Finds where the second and the third rule apply. */
export class Tracing {
  readonly decorations = new Map<Join | Output, Facts>()
  readonly traced = new Map<Table, Shown>()
  /** Rows that are skipped are not shown, yet their number matters. */
  readonly offsets: NonNullable<Block['offset']>[] = []
  /** Whether no decoration can change that number. */
  keepsCount = true

  constructor(top: Block) {
    const above = { isComplete: true, isLimited: false, isDecoration: false }
    this.block(top, [...top.outputs.keys()], [], above)
  }

  private block(
    block: Block,
    positions: readonly (number | undefined)[],
    decidingOutputs: readonly Output[],
    above: Omit<Above, 'shown' | 'deciding'>,
  ): void {
    const isPlain = block.grouping === 'none' && !block.mayAggregate && !block.isDistinct && !block.mixesRows
    if (!isPlain || !block.from || (block.isLimited && !above.isComplete)) return
    if (block.offset) this.offsets.push(block.offset)

    const isLimited = above.isLimited || block.isLimited
    const shown = shownBy(block, positions)
    const clauses = [block.where, ...decidingOutputs, ...(isLimited ? [block.order] : [])]
    for (const output of block.outputs) {
      const decides = decidingOutputs.includes(output) || (isLimited && output.isSortedBy)
      if (output.subqueries.length > 0 && !decides && !above.isDecoration)
        this.decorations.set(output, factsOf(shown, 'shown'))
    }
    this.source(block.from, {
      shown,
      deciding: new Set(clauses.flatMap((clause) => [...clause.uses])),
      isComplete: above.isComplete && !block.isLimited && !block.hasWhere,
      isLimited,
      isDecoration: above.isDecoration,
    })
  }

  private source(source: Source, above: Above): void {
    if (source.kind === 'table') this.traced.set(source, above.shown)
    else if (source.kind === 'subquery') {
      const { block, fields } = source
      const positions = fields.map((field) => above.shown.get(field))
      const deciding = block.outputs.filter((_, index) => above.deciding.has(fields[index]))
      this.block(block, positions, deciding, above)
    } else if (source.kind === 'inner' || source.kind === 'left') this.join(source, above)
  }

  private join(join: Join, above: Above): void {
    const { left, right } = join
    if (
      join.kind === 'left' &&
      !above.isDecoration &&
      !fieldsOf(right).some((each) => above.deciding.has(each))
    ) {
      const ofLeft = new Set(fieldsOf(left))
      const shown = [...above.shown].filter(([field]) => ofLeft.has(field))
      this.decorations.set(join, factsOf(shown, 'shown'))
      this.keepsCount &&= isToOne(join)
      this.source(left, above)
      this.source(right, { ...above, isComplete: false, isDecoration: true })
      return
    }
    const lateral = leavesOf(right).flatMap((leaf) => (leaf.kind === 'table' ? [] : [...leaf.uses]))
    const deciding = new Set([...above.deciding, ...join.on.uses, ...lateral])
    this.source(left, { ...above, deciding, isComplete: false })
    if (join.kind === 'inner') this.source(right, { ...above, deciding, isComplete: false })
  }
}
