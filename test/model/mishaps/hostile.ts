// Things that break whoever looks at them.

const fail = () => {
  throw new Error('not to be read')
}

function unreadable(target: object, ...names: string[]) {
  for (const name of names) Object.defineProperty(target, name, { get: fail, enumerable: true })
  return target
}

function revoked() {
  const { proxy, revoke } = Proxy.revocable({}, {})
  revoke()
  return proxy
}

export const THROWN: Record<string, () => unknown> = {
  error: () => new Error('a mishap'),
  overflow: () => new RangeError('Maximum call stack size exceeded'),
  nothing: () => undefined,
  symbol: () => Symbol('a mishap'),
  bare: () => Object.create(null),
  frozen: () => Object.freeze(new Error('a mishap')),
  unreadable: () => unreadable(new Error(), 'stack', 'message', 'name', 'code', 'cause', 'constructor'),
  revoked,
}

/** As results, arguments, and the answers of stores and callbacks. */
export const VALUES: Record<string, () => unknown> = {
  getter: () => unreadable({}, 'field'),
  then: () => unreadable({}, 'then'),
  thenThrows: () => ({ then: fail }),
  toJSON: () => ({ toJSON: fail }),
  item: () => unreadable([], '0'),
  traps: () => new Proxy({}, { ownKeys: fail, getPrototypeOf: fail, has: fail }),
  holdsRevoked: () => ({ field: revoked() }),
  revoked,
}
