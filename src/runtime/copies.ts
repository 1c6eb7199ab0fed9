// One process can hold several copies of this code: the ES module build, the CommonJS build, another install.

/** The one value of that name for all copies. They may be of other releases, so a new shape needs a new name. */
export function sharedByCopies<T>(name: string, make: () => T): T {
  const key = Symbol.for(`glasscache.${name}`)
  if (!Object.hasOwn(globalThis, key)) Object.defineProperty(globalThis, key, { value: make() })
  return Reflect.get(globalThis, key) as T
}

/** Makes `instanceof Class` accept the instances of every copy's class of that name. Subclasses stay distinct. */
export function recogniseCopies(Class: abstract new (...args: never[]) => object, name: string): void {
  const brand = Symbol.for(`glasscache.${name}`)
  Object.defineProperty(Class.prototype, brand, { value: true })
  Object.defineProperty(Class, Symbol.hasInstance, {
    configurable: true,
    writable: true,
    value(this: unknown, value: unknown): boolean {
      if (this !== Class) return Function.prototype[Symbol.hasInstance].call(this, value)
      return Object(value) === value && brand in Object(Object.getPrototypeOf(value))
    },
  })
}

export const VERSION = '0.3.0'

/** An inner object that one copy may need of another. Only copies of one version agree on its shape. */
type Inner = 'engine' | 'group' | 'database'
const SHOWN = { engine: 'cache', group: 'group', database: 'database' }

export function otherVersion(what: string, maker: string, user: string): TypeError {
  return new TypeError(
    `glasscache: this ${what} is from glasscache ${maker}, and cannot be used with glasscache ${user}. ` +
      'Install one version: `npm ls glasscache` shows who needs each.',
  )
}

export function lend<Owner extends object>(owner: Owner, name: Inner, value: unknown): Owner {
  Object.defineProperty(owner, Symbol.for(`glasscache.${name}.versioned`), {
    value: { version: VERSION, value },
  })
  // Where 0.2.0 looks, which checks no version. On the prototype, as tools that print an object run its own getters.
  const legacy = Symbol.for(`glasscache.${name}`)
  if (legacy in owner) return owner
  if (Object.getPrototypeOf(owner) === Object.prototype) Object.setPrototypeOf(owner, {})
  Object.defineProperty(Object.getPrototypeOf(owner), legacy, {
    get() {
      throw otherVersion(SHOWN[name], VERSION, '0.2.0')
    },
  })
  return owner
}

/** What any copy has lent through `owner`, if one has. @throws TypeError if that is of another version. */
export function borrow<T>(owner: unknown, name: Inner): T | undefined {
  if (!(Symbol.for(`glasscache.${name}`) in Object(owner))) return undefined
  const lent = Reflect.get(owner as object, Symbol.for(`glasscache.${name}.versioned`)) as
    { version: string; value: T } | undefined
  if (lent?.version !== VERSION) throw otherVersion(SHOWN[name], lent?.version ?? '0.2.0', VERSION)
  return lent.value
}
