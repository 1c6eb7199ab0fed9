import type { Callable } from './facade.js'

/** What `reflect-metadata` adds to `Reflect`, where the application has loaded it. */
interface Metadata {
  getMetadataKeys?(target: object): unknown[]
  getMetadata(key: unknown, target: object): unknown
  defineMetadata(key: unknown, value: unknown, target: object): void
}

const reflect = Reflect as unknown as Metadata

/** The notes that decorators have left on a function. Frameworks find their handlers by these. */
export function metadataOf(method: object): Map<unknown, unknown> {
  return new Map(reflect.getMetadataKeys?.(method).map((key) => [key, reflect.getMetadata(key, method)]))
}

/**
 * Gives a wrapper the original's name, length, metadata and properties. Those win over `members`, unless the
 * method `isCached`.
 */
export function resembling(
  wrapper: Callable,
  original: Callable,
  members: object = {},
  isCached = false,
): Callable {
  for (const name of ['name', 'length'])
    Object.defineProperty(wrapper, name, { value: Reflect.get(original, name) })
  for (const [key, value] of metadataOf(original)) reflect.defineMetadata(key, value, wrapper)
  const own = Object.keys(original)
  if (own.length > 0 || Object.getOwnPropertySymbols(original).length > 0)
    Object.setPrototypeOf(wrapper, original)
  for (const [name, value] of Object.entries(members)) {
    if (isCached || !own.includes(name))
      Object.defineProperty(wrapper, name, { value, configurable: true, writable: true })
  }
  return wrapper
}
