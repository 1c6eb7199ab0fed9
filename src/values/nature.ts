// The one answer to what an object is. docs/keys-and-values.md has the table of what each part does with each nature.
import type { Classes } from './classes.js'
import { hasHiddenState } from './hidden-state.js'
import { childrenOf, isObject, kindOf, type Kind } from './kinds.js'

/**
 * - `data`: its content is all there is to it.
 * - `convertible`: a converter turns it into data and back.
 * - `unlisted`: an instance with methods that looks like data. Nobody has said that it is, so it may be copied
 *   and measured, which cannot hurt it, but not frozen, stored or keyed by its fields.
 * - `opaque`: it has state that cannot be seen, or is part of something running. Nothing looks inside it.
 */
export type Nature = 'data' | 'convertible' | 'unlisted' | 'opaque'

export function natureOf(value: object, kind: Kind, classes: Classes): Nature {
  if (kind.type === 'array') return 'data'
  if (kind.type === 'plain') return hasFunctions(value) || isNamespace(value) ? 'opaque' : 'data'
  if (classes.converterOf(value)) return 'convertible'
  if (kind.type !== 'instance') return 'data'
  if (kind.isLive && !classes.lists(value)) return 'opaque'
  if (hasHiddenState(value) || hasFunctions(value)) return 'opaque'
  if (isDescribedByFields(value, kind, classes)) return 'data'
  return Object.values(value).some(holdsLive) ? 'opaque' : 'unlisted'
}

/** Whether an instance's class says that its fields are all there is. They may still hold what is no data. */
export function isDescribedByFields(instance: object, kind: Kind, classes: Classes): boolean {
  return (!kind.hasBehaviour || classes.lists(instance)) && !hasHiddenState(instance)
}

/** An object with functions of its own may keep its state in their closures, or have them change it. */
function hasFunctions(value: object): boolean {
  return Object.values(value).some((field) => typeof field === 'function')
}

/** Objects of the whole process that pass for plain ones: modules, `Math`, prototypes, the environment. */
function isNamespace(value: object): boolean {
  return Symbol.toStringTag in value || value === process.env || value.constructor?.prototype === value
}

/** Whether a field is, or is a list of, something like a socket or a timer, as in a client or a pool. */
function holdsLive(field: unknown): boolean {
  if (!isObject(field)) return false
  const kind = kindOf(field)
  if (kind.type === 'instance') return isHandle(field)
  return kind.type !== 'plain' && childrenOf(field, kind).some(isHandle)
}

/** A promise is live too, but a row may hold one, for a relation. */
function isHandle(value: unknown): boolean {
  return isObject(value) && kindOf(value).isLive && !('then' in value)
}

/** Visits each object that `root` reaches, once. `visit` returns the values to go on to. */
export function eachObject(root: unknown, visit: (value: object, kind: Kind) => unknown[]): void {
  const seen = new Set<unknown>([root])
  // A Set's iterator also visits what is added on the way.
  for (const value of seen) {
    if (!isObject(value)) continue
    for (const child of visit(value, kindOf(value))) if (isObject(child)) seen.add(child)
  }
}
