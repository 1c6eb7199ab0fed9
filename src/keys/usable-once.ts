/** Names the part of a value that only one caller can use, such as a stream, if it has one. */
export function usableOnceIn(value: unknown): string | undefined {
  if (typeof value !== 'object' || value === null) return undefined
  const { next, getReader, pipe, read, bodyUsed } = value as Record<string, unknown>
  if (typeof bodyUsed === 'boolean') return 'a Response'
  if (typeof getReader === 'function' || (typeof pipe === 'function' && typeof read === 'function'))
    return 'a stream'
  return typeof next === 'function' && (Symbol.iterator in value || Symbol.asyncIterator in value)
    ? 'an iterator'
    : undefined
}
