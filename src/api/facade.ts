// The object that stands in for a target. An ES Proxy would tax every call, so the members known at the start
// are real properties, and only the prototype is a Proxy, for whatever the target gains later.
import { isAsyncFunction } from 'node:util/types'

export type Callable = (...args: unknown[]) => unknown
type Name = string | symbol

/** Makes the stand-in for the target's function `name`, which `invoke` calls. It is called once for each name. */
export type Wrap = (name: Name, original: Callable, invoke: (args: unknown[]) => unknown) => Callable

function lookUp(object: object | null, name: Name): PropertyDescriptor | undefined {
  if (object === null) return undefined
  return (
    Object.getOwnPropertyDescriptor(object, name) ??
    lookUp(Object.getPrototypeOf(object) as object | null, name)
  )
}

/** A constructor is not: a wrapper would break `new` and `instanceof`. */
function isCallable(value: unknown): value is Callable {
  if (typeof value !== 'function') return false
  const hasMembers = Reflect.ownKeys(Object(value.prototype) as object).some((name) => name !== 'constructor')
  return !hasMembers && !/^class\b(?!\s*\()/.test(Function.prototype.toString.call(value))
}

/** Runs no getter. A target that is itself a Proxy may have methods whose descriptors are missing, or empty. */
export function isMethod(target: object, name: Name): boolean {
  const descriptor = lookUp(target, name)
  if (name === 'constructor' || descriptor?.get || descriptor?.set) return false
  return isCallable(descriptor?.value ?? Reflect.get(target, name))
}

export function methodNames(target: object): string[] {
  return memberNames(target).filter((name) => typeof name === 'string' && isMethod(target, name)) as string[]
}

function memberNames(object: object | null): Name[] {
  const parent = object && (Object.getPrototypeOf(object) as object | null)
  if (object === null || object === Function.prototype || object === Object.prototype) return []
  return [...Reflect.ownKeys(object), ...memberNames(parent)]
}

export function facadeOf(target: object, wrap: Wrap, extras: Record<string, unknown>): object {
  const members = target as Record<Name, unknown>
  const wrappers = new Map<Name, Callable>()
  // Functions that an assignment to the facade has replaced. Their wrappers keep calling them: the
  // replacement may be a patch that calls the wrapper, and would otherwise call itself.
  const displaced = new Map<Name, unknown>()

  function read(name: Name): unknown {
    const value: unknown = Reflect.get(target, name)
    if (typeof value !== 'function' || displaced.has(name)) return value
    if (!wrappers.has(name) && isMethod(target, name)) {
      const invoke = (args: unknown[]): unknown =>
        Reflect.apply((displaced.get(name) ?? members[name]) as Callable, target, args)
      wrappers.set(name, wrap(name, value as Callable, invoke))
    }
    return wrappers.get(name) ?? value
  }

  function write(name: Name, value: unknown): void {
    const wrapper = wrappers.get(name)
    const wrapped = wrapper && (displaced.get(name) ?? members[name])
    members[name] = wrapper && value === wrapper ? wrapped : value
    if (wrapper && members[name] !== wrapped) displaced.set(name, wrapped)
    else displaced.delete(name)
    if (!Object.hasOwn(facade, name)) mirror(name)
  }

  function mirror(name: Name): void {
    const own = Object.getOwnPropertyDescriptor(target, name)
    const shape = { enumerable: own?.enumerable ?? false, configurable: true }
    // Test doubles can replace only a data property, while any other field must pass assignments on.
    if (isMethod(target, name) && (!own || isAsyncFunction(own.value))) {
      Object.defineProperty(facade, name, { ...shape, value: read(name), writable: true })
    } else {
      const wrapper = isMethod(target, name) ? read(name) : undefined
      const original: unknown = wrapper && members[name]
      // While a function field is unchanged, this getter is small enough to be inlined.
      const get = wrapper
        ? (): unknown => (members[name] === original ? wrapper : read(name))
        : (): unknown => read(name)
      Object.defineProperty(facade, name, { ...shape, get, set: (value: unknown) => write(name, value) })
    }
  }

  const rest = new Proxy(
    {},
    {
      get: (_, name) => read(name),
      has: (_, name) => name in target,
      getPrototypeOf: () => Object.getPrototypeOf(target) as object | null,
      set(_, name, value) {
        write(name, value)
        return true
      },
    },
  )
  const facade = Object.create(rest) as object
  for (const [name, value] of Object.entries(extras)) Object.defineProperty(facade, name, { value })
  for (const name of memberNames(target)) if (!Object.hasOwn(facade, name)) mirror(name)
  return facade
}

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
