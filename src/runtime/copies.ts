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
