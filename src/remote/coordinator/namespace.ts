/** What Keyv 5 takes when it is given none. */
const DEFAULT_NAMESPACE = 'keyv'

interface Named {
  namespace?: unknown
  store?: Named
  client?: Named
  /** ioredis. */
  options?: { keyPrefix?: unknown }
  /** node-redis. */
  _keyPrefix?: unknown
}

/** The Keyv namespace or the client's key prefix by which a store is kept apart from others, if any. */
export function namespaceOf(given: unknown): string | undefined {
  const { store, client } = Object(given) as Named
  const names = [given, store, client, store?.client].flatMap((part) => {
    const { namespace, options, _keyPrefix } = Object(part) as Named
    return [namespace === DEFAULT_NAMESPACE ? undefined : namespace, options?.keyPrefix, _keyPrefix]
  })
  return names
    .map((name) => (typeof name === 'string' || Buffer.isBuffer(name) ? String(name) : ''))
    .find(Boolean)
}
