// Finds the private state that a class's `toJSON` does not read. Such state cannot be seen from outside, so this
// reads the class's source, and runs none of it. Where the source does not tell, it finds nothing.
import { ancestry, sourceOf } from './kinds.js'

const NAME = String.raw`[\p{L}_$][\p{L}\d_$]*`
const pattern = (source: string): RegExp => new RegExp(source.replaceAll('NAME', NAME), 'gu')

/** Stands for a call of a private method that a compiler has moved out of the class. */
const OUT_OF_SIGHT = '<out of sight>'
const HELPER = String.raw`[\w$]*[pP]rivate[\w$]*`
const CALL = String.raw`(?:\._)?\)?\(\s*`
const THIS = String.raw`_?this\d*`

/** Rewrites what TypeScript, esbuild, Babel and SWC make of `#name`, and WeakMaps, to `#name`. */
const REWRITES: [RegExp, string][] = [
  [pattern(String.raw`/\*[^]*?\*/|(?<=^|[\s;{}])//.*`), ''],
  [
    pattern(
      String.raw`[\w$]*[pP]rivate_?[mM]ethod_?[iI]nit\w*${CALL}|__privateAdd\(${THIS},\s*\w+_instances`,
    ),
    '',
  ],
  [
    pattern(String.raw`[\w$]*[pP]rivate_?(?:[mM]ethod|Getter)\w*${CALL}|_assertClassBrand|_instances,`),
    OUT_OF_SIGHT,
  ],
  [pattern(String.raw`(?:__privateAdd|${HELPER}[iI]nit\w*)${CALL}${THIS},\s*(NAME)\s*\)`), ';'],
  [
    pattern(
      String.raw`(?:__privateAdd|${HELPER}[iI]nit\w*)${CALL}${THIS},\s*(NAME),\s*(?:\{\s*writable:\s*\S+,\s*value:)?`,
    ),
    ';#$1 = ',
  ],
  [pattern(String.raw`${HELPER}[sS]et\d*${CALL}(?:${THIS},\s*(NAME)|(NAME),\s*${THIS}),`), 'this.#$1$2 = '],
  [pattern(String.raw`${HELPER}${CALL}${THIS},\s*(NAME)\)\[\1\]`), 'this.#$1'],
  [pattern(String.raw`${HELPER}${CALL}(?:${THIS},\s*(NAME)|(NAME),\s*${THIS})(?:,\s*"f")?\)`), 'this.#$1$2'],
  [pattern(String.raw`(?<![.\w$])(?!Reflect\.|_\.)(NAME)\.set\(${THIS},`), ';#$1 = '],
  [
    pattern(String.raw`Object\.defineProperty\(${THIS},\s*(_NAME),\s*\{\s*writable:\s*\S+,\s*value:`),
    ';#$1 = ',
  ],
  [pattern(String.raw`(?<![.\w$])(NAME)\.get\(${THIS}\)`), 'this.#$1'],
]

const ASSIGNMENT = pattern(String.raw`(\.)?#(NAME)\s*(\?\?=|\|\|=|[-+*|&]?=(?!=)|\+\+|--)\s*`)
const PRIVATE_METHOD = pattern(String.raw`(?<![.\w$])#(NAME)\s*\([^)]*\)\s*\{`)
const MEMBER = pattern(String.raw`(?:this\d*|super|self|prototype)\??\.(#?NAME)`)
const CALLED = pattern(String.raw`this\.(#?NAME)(?:\.call)?\(`)
const NOTHING = /^(void 0|undefined|null)\s*([;,)}\n]|$)/
const CONSTANT = /^(-?[\d.]+n?|true|false|![01]|'[^']*'|"[^"]*")\s*[;,)}\n]/
const FUNCTION = /^(async\s*)?(function\b|(\([^()]*\)|[\w$]+)\s*=>)/
const MEMO = /cached?$|(^|_)(cached|memo($|i[sz]ed))/i
/** As in `pick(this)`, `const { id } = this` or `this[name]`. */
const USES_ITSELF = /\bthis\b(?!\s*\??\.)/

interface Member {
  name: string
  source: string
  /** A getter or a conversion, which code outside the class may well read. */
  isReadable: boolean
  takesInput: boolean
}

const byPrototype = new WeakMap<object, string | undefined>()

/** The name of some private state of the instance's class that its `toJSON` does not read. */
export function stateOutsideJson(instance: { toJSON?: unknown }): string | undefined {
  const prototype = Object.getPrototypeOf(instance) as object
  if (!byPrototype.has(prototype) && typeof instance.toJSON === 'function')
    byPrototype.set(prototype, search(prototype, instance.toJSON))
  return byPrototype.get(prototype)
}

function search(prototype: object, toJSON: unknown): string | undefined {
  const members: Member[] = []
  /** Constructors, initialisers and statics. */
  let setUp = ''
  for (const link of ancestry(prototype)) {
    // Its text is all there is to a URL.
    if (link === URL.prototype) continue
    let rest = rewritten(sourceOf(link))
    for (const member of [...publicMembers(link), ...privateMethods(rest)]) {
      members.push(member)
      rest = rest.replace(member.source, ';')
    }
    setUp += rest
  }
  const state = stateOf(setUp, members)
  if (state.length === 0) return undefined
  const read = reachedFrom(rewritten(textOf(toJSON)), members)
  const called = [...read.matchAll(CALLED)].map(([, name]) => name)
  if (read.includes(OUT_OF_SIGHT) || called.some((name) => !members.some((member) => member.name === name)))
    return undefined
  const all = setUp + members.map(({ source }) => source).join('\n')
  return state.find((name) => !isRead(name, read, all))
}

function textOf(code: unknown): string {
  return Function.prototype.toString.call(code)
}

function rewritten(source: string): string {
  // Most code has none of this, and a library's classes are long.
  if (!/#|private|ClassBrand|\.[gs]et\(_?this|defineProperty\(_?this/i.test(source)) return source
  return REWRITES.reduce((text, [from, to]) => text.replace(from, to), source)
}

function publicMembers(prototype: object): Member[] {
  return Reflect.ownKeys(prototype).flatMap((key) => {
    const { get, set, value } = Object.getOwnPropertyDescriptor(prototype, key)!
    const codes = key === 'constructor' ? [] : [get, set, value].filter((code) => typeof code === 'function')
    return codes.map((code: () => unknown) => ({
      name: code === set ? '' : String(key),
      source: rewritten(textOf(code)),
      isReadable: code === get || ['toString', 'valueOf', Symbol.toPrimitive].includes(key),
      takesInput: code.length > 0,
    }))
  })
}

function privateMethods(classSource: string): Member[] {
  return [...classSource.matchAll(PRIVATE_METHOD)].map(({ 0: head, 1: name, index }) => {
    let end = index + head.length
    for (let depth = 1; depth > 0 && end < classSource.length; end++)
      depth += classSource[end] === '{' ? 1 : classSource[end] === '}' ? -1 : 0
    const source = classSource.slice(index, end)
    return { name: `#${name}`, source, isReadable: false, takesInput: !/\(\s*\)/.test(head) }
  })
}

/** The private names that may differ between two instances. Constants and memos do not. */
function stateOf(setUp: string, members: Member[]): string[] {
  const state = new Set<string>()
  const statics = new Set([...setUp.matchAll(pattern(String.raw`static\s*#(NAME)`))].map(([, name]) => name))
  for (const { source, takesInput } of [{ source: setUp, takesInput: true }, ...members]) {
    for (const { 0: text, 1: prefix, 2: name, 3: operator, index } of source.matchAll(ASSIGNMENT)) {
      const value = source.slice(index + text.length, index + text.length + 200)
      const isConstant = !prefix && source === setUp && (CONSTANT.test(value) || FUNCTION.test(value))
      const isGuarded = operator === '??=' || operator === '||=' || (operator === '=' && asks(source, name))
      const isMemo = MEMO.test(name) || (!takesInput && isGuarded)
      if (!isConstant && !isMemo && !statics.has(name) && !NOTHING.test(value)) state.add(name)
    }
  }
  return [...state]
}

/** Whether the code looks at a field to see if it has been filled. */
function asks(source: string, name: string): boolean {
  const field = `this\\.#${escaped(name)}`
  return new RegExp(`(!|\\bif\\s*\\()\\s*${field}(?![\\w$])|${field}\\)?\\s*([!=]==?|\\?|\\|\\|)`).test(
    source,
  )
}

/** The code that `start` runs, as far as it is the class's own. */
function reachedFrom(start: string, members: Member[]): string {
  const reached = new Set([start])
  for (const source of reached) {
    const names = new Set([...source.matchAll(MEMBER)].map(([, name]) => name))
    // Compilers turn `super.name()` into a call that has the name as a string.
    for (const [, name] of source.matchAll(/["'](\w+)["'],\s*this\b/g)) names.add(name)
    const taken = [...source.matchAll(/\{([^{}]*)\}\s*=\s*this\b(?!\.)/g)]
    for (const [, list] of taken) for (const name of list.split(/[^\w$]+/)) names.add(name)
    const isHandedOn = USES_ITSELF.test(taken.reduce((text, [part]) => text.replace(part, ''), source))
    for (const member of members)
      if ((member.name && names.has(member.name)) || (isHandedOn && member.isReadable))
        reached.add(member.source)
  }
  return [...reached].join('\n')
}

/** One field may be a record of all the state, and is then read only if all its parts are. */
function isRead(name: string, read: string, all: string): boolean {
  const field = `#${escaped(name)}(?![\\w$])`
  const partsIn = (source: string): (string | undefined)[] =>
    [...source.matchAll(new RegExp(`\\.${field}(?:\\.([\\w$]+)(?![\\w$(]))?`, 'g'))].map(([, part]) => part)
  const parts = partsIn(read)
  if (parts.length === 0) return false
  if (parts.includes(undefined) || !new RegExp(`${field}\\s*=\\s*\\{`).test(all)) return true
  return partsIn(all).every((part) => part === undefined || parts.includes(part) || MEMO.test(part))
}

function escaped(name: string): string {
  return name.replaceAll('$', '\\$')
}
