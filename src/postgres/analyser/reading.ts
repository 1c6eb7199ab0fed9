import type { CommonTableExpr, SelectStmt } from 'libpg-query'
import type { Catalog, Relation } from '../catalog/catalog.js'
import type { Unwatched, UnwatchedReason } from '../contracts.js'
import type { Block, Clause, Field, Parameter, Table } from './model.js'
import type { Parser } from './parser.js'
import type { Scope } from './scope.js'
import { unknownIn } from './syntax.js'

export interface Cte {
  definition: CommonTableExpr
  isRecursive: boolean
  isUsed: boolean
  /** What its body sees. */
  around: Surroundings
}

/** What a SELECT sees from outside. */
export interface Surroundings {
  scope: Scope | undefined
  ctes: ReadonlyMap<string, Cte>
  /** A policy may ask who the session is, as the cache's `scope` stands for that. */
  isPolicy: boolean
}

/** Where an expression stands. */
export interface Place extends Surroundings {
  reading: Reading
  scope: Scope
  block: Block
  clause: Clause
}

export const SIMPLIFY = 'Write the statement without it, or cache the method with tags.'

/** What has been found so far in one text. */
export class Reading {
  unwatched: Unwatched | undefined
  rowSecurity: Unwatched | undefined
  writes = false
  /** Each time that a table is read. One that no rule reaches counts as a whole. */
  readonly tables: Table[] = []
  /** Blocks that belong to no other, as those of policies. */
  readonly apart: Block[] = []
  readonly relations = new Set<Relation>()
  /** The relations that were named with their schema, and the names that had none. */
  readonly qualified = new Set<Relation>()
  readonly bareNames = new Set<string>()
  readonly secured = new Set<Relation>()
  readonly parameters = new Map<number, Parameter>()
  /** The indexes of the parameters that may be taken as dates. */
  readonly mayBeDates = new Set<number>()
  blockCount = 0
  private readonly open: Set<Field>[] = []

  /** @param chosen What names without a schema are known to stand for. */
  constructor(
    readonly parser: Parser,
    readonly catalog: Catalog,
    readonly chosen: readonly Relation[],
    readonly select: (select: SelectStmt, reading: Reading, around: Surroundings, parent?: Block) => Block,
  ) {}

  refuse(reason: UnwatchedReason, explanation: string): void {
    this.unwatched ??= { reason, explanation }
  }

  write(what: string): void {
    if (!this.writes)
      this.unwatched = { reason: 'write', explanation: `It ${what}. Leave the method uncached.` }
    this.writes = true
  }

  /** Whether the node itself is understood. */
  accepts(type: string, body: object): boolean {
    const unknown = unknownIn(type, body)
    if (unknown === undefined) return true
    if ('lockingClause' in body) this.write('locks rows')
    else if ('intoClause' in body) this.write('creates a table')
    else if (/^(Insert|Update|Delete|Merge)Stmt$/.test(type)) this.write('writes')
    else this.refuse('unknown', `Its SQL has a construct that is not understood (${unknown}). ${SIMPLIFY}`)
    return false
  }

  /** Adds to `uses` each field that is read meanwhile. */
  noting<T>(uses: Set<Field>, work: () => T): T {
    this.open.push(uses)
    const result = work()
    this.open.pop()
    return result
  }

  use(field: Field): void {
    for (const uses of this.open) uses.add(field)
    for (const part of field.parts ?? []) this.use(part)
  }

  useParameter(number: number, use: Parameter['use']): void {
    const known = this.parameters.get(number)
    if (!known) this.parameters.set(number, { index: number - 1, use })
    else if (known.use !== use || use === 'other') known.use = 'mixed'
  }
}
