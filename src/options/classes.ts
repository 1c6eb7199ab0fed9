import { invalid, listOf, objectOf, rule, syncCallback, text, type Rule } from './rules.js'

/** A class whose instances are wholly described by their public fields. */
export type DataClass = abstract new (...args: never[]) => object

/** Turns the instances of one class into plain data and back, for keys, the remote tiers and `'cloned'`. */
export interface Converter<Instance extends object = object, Data = unknown> {
  /** Stands for the class in keys and stored entries. Change it when the shape of the data changes. */
  name: string
  /** The class. Its constructor may be private, and is never called. */
  class: { readonly prototype: Instance }
  /** All that tells one instance from another. It may hold instances of other classes in `classes`. */
  encode(instance: Instance): Data
  decode(data: Data): Instance
}

/** What the `classes` option lists. */
export type ClassEntry = DataClass | Converter

const dataClass = rule('a class with a name, or { name, class, encode, decode }', (value) =>
  typeof value === 'function' && value.prototype && value.name ? (value as DataClass) : undefined,
)

const convertedClass = rule('a class other than Object and Array', (value) => {
  const isClass = typeof value === 'function' && value.prototype && value !== Object && value !== Array
  return isClass ? (value as Converter['class']) : undefined
})

const CONVERTER_RULES = {
  name: text,
  class: convertedClass,
  encode: syncCallback<Converter['encode']>(),
  decode: syncCallback<Converter['decode']>(),
}

const converter: Rule<Converter> = (value, name) => {
  const given = objectOf(CONVERTER_RULES)(value, name)
  for (const [field, check] of Object.entries(CONVERTER_RULES))
    if (!(field in given)) check(undefined, `${name}.${field}`)
  return given as Converter
}

const entry: Rule<ClassEntry> = (value, name) =>
  typeof value === 'object' && value !== null ? converter(value, name) : dataClass(value, name)

export const classes: Rule<ClassEntry[]> = (value, name) => {
  const parsed = listOf(entry)(value, name)
  // The very same entry may be given twice, as when two lists are joined.
  const listed = parsed.filter(
    (_, index) => (value as unknown[]).indexOf((value as unknown[])[index]) === index,
  )
  if (new Set(listed.map((type) => type.name)).size < listed.length)
    throw invalid(name, value, 'classes with distinct names')
  const converted = listed.flatMap((type) => (typeof type === 'function' ? [] : [type.class.prototype]))
  const byFields = new Set(listed.flatMap((type) => (typeof type === 'function' ? [type.prototype] : [])))
  if (new Set(converted).size < converted.length || converted.some((prototype) => byFields.has(prototype)))
    throw invalid(name, value, 'one entry for each class')
  return listed
}
