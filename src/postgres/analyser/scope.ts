// Finds what a column's name stands for, by Postgres's rules. In doubt it gives all that the name might read.
import type { ColumnRef, Node } from 'libpg-query'
import type { Block, Field } from './model.js'
import { endsInStar, stringsOf } from './syntax.js'

export interface Columns {
  entries: readonly { name: string | undefined; field: Field }[]
  /** Whether there may be more, and at any place. */
  isOpen: boolean
  /** Every field beneath them. */
  all: readonly Field[]
}

export interface Item extends Columns {
  alias: string | undefined
  /** Set for a relation that has no alias. */
  schema?: string
}

/** What a part of a FROM makes visible: its columns by their bare names, and its items. */
export interface Level extends Columns {
  items: readonly Item[]
}

export interface Scope {
  level: Level
  outer: Scope | undefined
}

export const EMPTY: Level = { entries: [], isOpen: false, all: [], items: [] }

export function beside(left: Level, right: Level): Level {
  return {
    entries: [...left.entries, ...right.entries],
    isOpen: left.isOpen || right.isOpen,
    all: [...left.all, ...right.all],
    items: [...left.items, ...right.items],
  }
}

export function levelOf(item: Item): Level {
  return { entries: item.entries, isOpen: item.isOpen, all: item.all, items: [item] }
}

/** Gives the first columns other names. */
export function renamed(columns: Columns, names: readonly string[], block: Block): Columns {
  if (names.length === 0) return columns
  const entries = columns.isOpen
    ? names.map((name) => ({ name, field: { block, parts: columns.all } }))
    : columns.entries.map(({ name, field }, index) => ({ name: names[index] ?? name, field }))
  return { ...columns, entries }
}

export function isVague(columns: Columns): boolean {
  return columns.isOpen || columns.entries.some((entry) => entry.name === undefined)
}

export function named(columns: Columns, name: string): Field[] {
  return columns.entries.filter((entry) => entry.name === name).map((entry) => entry.field)
}

function everything(scope: Scope | undefined): Field[] {
  return scope ? [...scope.level.all, ...everything(scope.outer)] : []
}

/** @param path An alias, or a schema and a table. */
function itemAt(path: string[], scope: Scope | undefined): Item | undefined {
  for (; scope && path.length <= 2; scope = scope.outer) {
    if (scope.level.items.some((item) => item.alias === undefined && item.isOpen)) return undefined
    const items = scope.level.items.filter((item) => item.alias === path.at(-1))
    if (items.length === 0) continue
    const matches = items.filter((item) => path.length === 1 || item.schema === path[0])
    return matches.length === 1 ? matches[0] : undefined
  }
  return undefined
}

/** The columns of `*` or `item.*`. */
export function starred(ref: ColumnRef, scope: Scope): Columns {
  const path = stringsOf(ref.fields).slice(0, -1)
  if (path.length === 0) return scope.level
  return itemAt(path, scope) ?? { entries: [], isOpen: true, all: everything(scope) }
}

export type Found =
  | { kind: 'field'; field: Field }
  /** `a.b` is the call `b(a)` if there is no such column. That is so for `missing`, and may be so for `vague`. */
  | { kind: 'row' | 'vague' | 'missing'; mayRead: readonly Field[] }

export function lookUp(ref: ColumnRef, scope: Scope): Found {
  if (endsInStar(ref.fields)) return { kind: 'row', mayRead: starred(ref, scope).all }
  const path = stringsOf(ref.fields)
  const name = path.pop()!

  if (path.length > 0) {
    const item = itemAt(path, scope)
    if (!item) return { kind: 'vague', mayRead: everything(scope) }
    const fields = named(item, name)
    if (fields.length === 1) return { kind: 'field', field: fields[0] }
    return { kind: isVague(item) ? 'vague' : 'missing', mayRead: item.all }
  }

  for (let each: Scope | undefined = scope; each; each = each.outer) {
    const fields = named(each.level, name)
    if (fields.length === 1) return { kind: 'field', field: fields[0] }
    if (fields.length > 1 || isVague(each.level)) return { kind: 'row', mayRead: everything(scope) }
  }
  return { kind: 'row', mayRead: itemAt([name], scope)?.all ?? everything(scope) }
}

/** The field that an expression is, if it is nothing more. */
export function fieldAt(node: Node | undefined, scope: Scope): Field | undefined {
  const found = node && 'ColumnRef' in node ? lookUp(node.ColumnRef, scope) : undefined
  return found?.kind === 'field' ? found.field : undefined
}
