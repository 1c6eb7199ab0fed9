import { inspect, types } from 'node:util'

/** A value's content with the class of each part, as text that can be compared between processes. */
export function portrait(value: any, parents: object[] = []): string {
  if (typeof value === 'function') return 'function'
  if (typeof value !== 'object' || value === null) return inspect(value)
  if (parents.includes(value)) return 'cycle'
  const inner = (part: unknown) => portrait(part, [...parents, value])
  const name = Object.getPrototypeOf(value)?.constructor?.name ?? 'NoPrototype'

  if (types.isDate(value)) return `${name}(${value.toISOString()})`
  if (types.isTypedArray(value)) return `${name}(${value.join()})`
  if (types.isArrayBuffer(value)) return `${name}(${new Uint8Array(value).join()})`
  if (types.isMap(value) || types.isSet(value)) return `${name}(${[...value].map(inner).join(', ')})`
  // A model's own fields lead to its connection pool. What it gives to JSON is its content.
  if (!Array.isArray(value) && typeof value.toJSON === 'function') return `${name}(${inner(value.toJSON())})`
  const label = (key: string) => (Array.isArray(value) && /^\d+$/.test(key) ? '' : `${key}: `)
  const fields = Object.entries(value).map(([key, part]) => label(key) + inner(part))
  return `${name}(${fields.join(', ')})`
}
