/** The types for which equal values can be given one spelling. */
export type KeyKind = 'integer' | 'uuid' | 'text'

export interface Column {
  readonly name: string
  readonly type: number
  /** 0 if its type has none. */
  readonly collation: number
  readonly isNotNull: boolean
  readonly isGenerated: boolean
  /** Set if rows can be named by its value. */
  readonly keyKind: KeyKind | undefined
}

/** Why the stream does not carry all changes to a relation. */
export interface Gap {
  readonly cause:
    | 'materialized'
    | 'foreign'
    | 'sequence'
    | 'unlogged'
    | 'unpublished'
    | 'operations'
    | 'rowFilter'
    | 'columnList'
    | 'viaRoot'
    | 'detaching'
  /** The label of the relation at fault, which may be a partition. */
  readonly label: string
}

export interface Relation {
  readonly oid: number
  readonly schema: string
  readonly name: string
  /** `schema.name`, as it is shown. */
  readonly label: string
  readonly kind: 'table' | 'partitioned' | 'view' | 'materialized' | 'foreign' | 'sequence'
  readonly isLogged: boolean
  /** The top of its tree of partitions, or itself. */
  readonly root: number
  /** Both by partitioning and by inheritance. */
  readonly parents: readonly number[]
  readonly children: readonly number[]
  readonly columns: readonly Column[]
  readonly primaryKey: readonly string[] | undefined
  /** The sets of columns that are unique at every moment, so none that is partial or deferrable. */
  readonly keys: readonly (readonly string[])[]
  readonly replicaIdentity: 'default' | 'full' | 'index' | 'nothing'
  /** The columns whose old values the stream tells. For a partitioned table, those that all partitions tell. */
  readonly identity: readonly string[]
  readonly hasRowSecurity: boolean
  /** The conditions of the policies that apply to reading. */
  readonly policies: readonly string[]
  /** A view's statement, and the relations in it. */
  readonly definition: string | undefined
  readonly uses: readonly number[]
  /** Whether the publication includes it, with or without a gap. */
  readonly isPublished: boolean
  /** A view has none of its own. */
  readonly gap: Gap | undefined
  /** Differs after a rewrite, and after DDL that was undone again. */
  readonly version: string
}

/** The database at one moment. It has no system or temporary relations. */
export interface Catalog {
  readonly publication: string
  readonly hasPublication: boolean
  readonly relations: ReadonlyMap<number, Relation>
  /** By their names without the schema. */
  readonly byName: ReadonlyMap<string, readonly Relation[]>
  /** Postgres's own functions, each with the worst volatility of that name. */
  readonly builtins: ReadonlyMap<string, 'i' | 's' | 'v'>
  /** The other functions, and whether all of that name are an extension's immutable ones. */
  readonly functions: ReadonlyMap<string, boolean>
  /** The operators that may run any other function. */
  readonly operators: ReadonlySet<string>
  /** The user's types, and whether all of that name are enums or base types, which have no checks. */
  readonly types: ReadonlyMap<string, boolean>
  /** Descriptions of the user's code that a statement can run without naming it. */
  readonly hiddenCode: readonly string[]
  /** Of what else shapes a result: enums, composite types, collations and extensions. */
  readonly version: string
}
