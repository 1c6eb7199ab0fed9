import { invalid, listOf, rule, type Rule } from './rules.js'

/** A class whose instances are wholly described by their public fields. */
export type DataClass = abstract new (...args: never[]) => object

/** What the `classes` option lists. */
export type ClassEntry = DataClass

const dataClass = rule('a class with a name', (value) =>
  typeof value === 'function' && value.prototype && value.name ? (value as DataClass) : undefined,
)

export const classes: Rule<DataClass[]> = (value, name) => {
  const listed = [...new Set(listOf(dataClass)(value, name))]
  const names = new Set(listed.map((type) => type.name))
  if (names.size < listed.length) throw invalid(name, value, 'classes with distinct names')
  return listed
}
