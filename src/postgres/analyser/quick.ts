// Tells from the words of a statement alone that it cannot write.
import type { Catalog } from '../catalog/catalog.js'
import { HARMLESS, OTHER_TYPES, TIME_TYPES } from './builtins.js'
import { words } from './syntax.js'

const STARTS = words('( select show table values with')
/** Each write within a SELECT, each lock on rows and SELECT INTO have one of these. */
const WRITES = words('delete insert into merge share update')
/** Words that are no call of a function, though a bracket follows. */
const SYNTAX = new Set([
  ...OTHER_TYPES,
  ...TIME_TYPES,
  ...words(`all and any array as between by case cast char coalesce cube decimal distinct else except exists filter
    first from greatest group grouping having ilike in intersect join lateral least like limit materialized next not
    nullif offset on operator or over rollup row select sets some then trim union using values varying when where zone`),
])

// A word, a quoted name, a string, a comment with none inside, a parameter, a number, or any other sign.
const TOKEN =
  /([A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*)|"([^"]*(?:""[^"]*)*)"|'[^']*'|(--[^\n\r]*|\/\*(?:(?!\/\*)[^])*?\*\/)|\$?\d+|\/\*|[^\t-\r ]/g
/** Where these stand alone, the tokens above are not Postgres's. */
const UNREAD = words(`$ " ' /*`)

interface Suspects {
  all: boolean
  operators: string[]
  /** Relations and types that can run a function which their name does not show. */
  names: Set<string>
}

const suspectsByCatalog = new WeakMap<Catalog, Suspects>()

function suspectsOf(catalog: Catalog): Suspects {
  const operators = [...catalog.operators]
  // Words such as IN, BETWEEN and LIKE stand for these.
  const all = catalog.hiddenCode.length > 0 || operators.some((name) => /^[<>=!~*]+$/.test(name))
  const names = new Set([...catalog.types].flatMap(([name, isPlain]) => (isPlain ? [] : [name])))
  const suspects = { all, operators, names }
  suspectsByCatalog.set(catalog, suspects)

  const relations = [...catalog.relations.values()]
  for (let size = -1; size !== names.size;) {
    size = names.size
    for (const { name, kind, definition = '?', hasRowSecurity, policies } of relations) {
      if (names.has(name)) continue
      const texts =
        kind === 'view' ? [definition] : hasRowSecurity ? policies.map((each) => `select ${each}`) : []
      if (kind === 'foreign' || texts.some((text) => mayWrite(catalog, suspects, text))) names.add(name)
    }
  }
  return suspects
}

/** Never false for a statement that can write, lock rows or take a sequence's value. True for all but a query. */
export function mayWriteQuickly(catalog: Catalog, text: string): boolean {
  return mayWrite(catalog, suspectsByCatalog.get(catalog) ?? suspectsOf(catalog), text)
}

/** Gives `undefined` if there is no function of that name. */
function functionMayWrite({ builtins, functions }: Catalog, name: string): boolean | undefined {
  const [volatility, isTrusted] = [builtins.get(name), functions.get(name)]
  if (volatility === undefined) return isTrusted === undefined ? undefined : !isTrusted
  // Those that make XML read whatever relation they are given.
  return isTrusted === false || (volatility === 'v' && !HARMLESS.has(name)) || name.includes('_to_xml')
}

function mayWrite(catalog: Catalog, suspects: Suspects, text: string): boolean {
  // A backslash may hide the end of a string, and U& the letters of a name.
  if (suspects.all || text.includes('\\') || /u&"/i.test(text)) return true
  if (suspects.operators.some((operator) => text.includes(operator))) return true

  let [previous, beforeThat] = ['', '']
  let name: string | undefined
  TOKEN.lastIndex = 0
  for (let match; (match = TOKEN.exec(text));) {
    const [whole, word, quoted, comment] = match
    if (comment !== undefined) continue
    const token = word === undefined ? whole : folded(word)
    if (previous === '' ? !STARTS.has(token) : previous === ';') return true

    if (token === '(' && name !== undefined) {
      const isSyntax = SYNTAX.has(previous) || beforeThat === 'as'
      if (functionMayWrite(catalog, name) ?? !isSyntax) return true
    }
    name = word === undefined ? quoted?.replaceAll('""', '"') : token
    if (name === undefined) {
      if (UNREAD.has(token)) return true
    } else if (suspects.names.has(name) || (name.length > 20 && Buffer.byteLength(name) > 63)) return true
    else if (WRITES.has(token) || (previous === '.' && functionMayWrite(catalog, name))) return true
    beforeThat = previous
    previous = token
  }
  return false
}

/** Postgres folds only the letters of ASCII. */
function folded(word: string): string {
  return /[\u0080-\uffff]/.test(word)
    ? word.replace(/[A-Z]/g, (letter) => letter.toLowerCase())
    : word.toLowerCase()
}
