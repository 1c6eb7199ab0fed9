// The parts of the parser's trees that are understood. A node or a field that is not listed makes a statement unwatched.
import type { Node } from 'libpg-query'

export const words = (text: string): Set<string> => new Set(text.split(/\s+/).filter(Boolean))

const FIELDS = new Map(
  Object.entries({
    SelectStmt: `distinctClause targetList fromClause whereClause groupClause groupDistinct havingClause windowClause
      valuesLists sortClause limitOffset limitCount limitOption withClause op all larg rarg`,
    WithClause: 'ctes recursive',
    CommonTableExpr: 'ctename aliascolnames ctematerialized ctequery',
    ResTarget: 'name val',
    RangeVar: 'schemaname relname inh relpersistence alias',
    RangeSubselect: 'lateral subquery alias',
    RangeFunction: 'lateral ordinality is_rowsfrom functions alias',
    JoinExpr: 'jointype isNatural larg rarg usingClause quals alias',
    A_ArrayExpr: 'elements list_start list_end',
    A_Const: 'ival fval boolval sval bsval isnull',
    A_Expr: 'kind name lexpr rexpr rexpr_list_start rexpr_list_end',
    A_Indices: 'is_slice lidx uidx',
    A_Indirection: 'arg indirection',
    A_Star: '',
    BoolExpr: 'boolop args',
    BooleanTest: 'arg booltesttype',
    CaseExpr: 'arg args defresult',
    CaseWhen: 'expr result',
    CoalesceExpr: 'args',
    CollateClause: 'arg collname',
    ColumnRef: 'fields',
    FuncCall: `funcname args agg_order agg_filter over agg_within_group agg_star agg_distinct func_variadic funcformat`,
    GroupingFunc: 'args',
    GroupingSet: 'kind content',
    List: 'items',
    MinMaxExpr: 'op args',
    NamedArgExpr: 'arg name argnumber',
    NullTest: 'arg nulltesttype',
    ParamRef: 'number',
    RowExpr: 'args row_format',
    SortBy: 'node sortby_dir sortby_nulls',
    String: 'sval',
    SubLink: 'subLinkType testexpr operName subselect',
    TypeCast: 'arg typeName',
    TypeName: 'names typmods typemod arrayBounds',
    WindowDef: 'name refname partitionClause orderClause frameOptions startOffset endOffset',
  }).map(([type, fields]) => [type, words(`${fields} location`)]),
)

/** The name of what is not understood in the node itself, if anything. */
export function unknownIn(type: string, body: object): string | undefined {
  const known = FIELDS.get(type)
  return known ? Object.keys(body).find((field) => !known.has(field)) : type
}

/** An empty object stands for a missing node in a list. */
export function partsOf(node: Node): [type: string, body: object] | undefined {
  return Object.entries(node)[0]
}

/** The parts of a dotted name. A star gives `*`, but so may a quoted name: ask `endsInStar`. */
export function stringsOf(nodes: Node[] | undefined): string[] {
  return (nodes ?? []).map((node) => ('String' in node ? (node.String.sval ?? '') : '*'))
}

export function endsInStar(nodes: Node[] | undefined): boolean {
  return nodes !== undefined && 'A_Star' in nodes[nodes.length - 1]
}

/** The last part of a name that may be one of Postgres's own. */
export function builtinName(nodes: Node[] | undefined): string | undefined {
  const parts = stringsOf(nodes)
  return parts.length === 1 || (parts.length === 2 && parts[0] === 'pg_catalog') ? parts.at(-1) : undefined
}

export function itemsOf(node: Node | undefined): Node[] {
  return node && 'List' in node ? (node.List.items ?? []) : []
}

/** What Postgres calls a column that has no alias, where we know it. */
export function defaultName(node: Node): string | undefined {
  if ('ColumnRef' in node) return stringsOf(node.ColumnRef.fields).at(-1)
  if ('FuncCall' in node) return stringsOf(node.FuncCall.funcname).at(-1)
  if ('ParamRef' in node || ('A_Expr' in node && node.A_Expr.kind === 'AEXPR_OP')) return '?column?'
  if (!('TypeCast' in node)) return undefined
  const inner = defaultName(node.TypeCast.arg!)
  return inner === '?column?' ? undefined : inner
}
