// A decorated instance may be reached now by itself and now through a Proxy, as under Nest's `instanceDecorator`.
import { inspect, types } from 'node:util'

const MOST_LAYERS = 8

const targets = new WeakMap<object, object>()

/** Any trap of a Proxy may throw. */
function attempt<T>(work: () => T): T | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}

/** What lies inside all the Proxies. Where that cannot be told, the object itself. */
export function targetOf(object: object): object {
  if (!types.isProxy(object)) return object
  let target = targets.get(object)
  if (!target) {
    target = attempt(() => reveal(object, object)) ?? attempt(() => revealByClass(object)) ?? object
    targets.set(object, target)
  }
  return target
}

/**
 * Only `inspect` sees into a Proxy, and it calls the target's hook on the target. `host` has such a hook for that
 * moment: a lasting mark would show in the keys and copies that are made of the instance.
 */
function reveal(proxy: object, host: object): object | undefined {
  const seen: object[] = []
  function hook(this: object): string {
    seen.push(this)
    return ''
  }
  const former = Object.getOwnPropertyDescriptor(host, inspect.custom)
  Object.defineProperty(host, inspect.custom, { value: hook, configurable: true })
  try {
    // No deeper than needed, as the handlers are printed too.
    for (let depth = 0; depth < MOST_LAYERS && seen.length === 0; depth++)
      inspect(proxy, { depth, showProxy: true, customInspect: true })
  } finally {
    if (former) Object.defineProperty(host, inspect.custom, former)
    else Reflect.deleteProperty(host, inspect.custom)
  }
  return seen[0]
}

/** A frozen target takes no hook, but its class's prototype does. */
function revealByClass(proxy: object): object | undefined {
  const prototype = Object.getPrototypeOf(proxy) as object
  const isBuiltIn = prototype === Function.prototype || Object.getPrototypeOf(prototype) === null
  return isBuiltIn ? undefined : reveal(proxy, prototype)
}

/** Whether the Proxy gives a field another value, such as a tenant's name, and does not merely wrap it. */
export function altersFields(proxy: object, target: object): boolean {
  const isAltered = ([name, field]: [string, PropertyDescriptor]): boolean => {
    const shown: unknown = 'value' in field ? Reflect.get(proxy, name) : undefined
    return !Object.is(shown, field.value) && typeof shown !== 'function' && !types.isProxy(shown)
  }
  return attempt(() => Object.entries(Object.getOwnPropertyDescriptors(target)).some(isAltered)) ?? false
}

/** It looks into no Proxy of another class. */
export function isProxyOf(instance: object, other: unknown): boolean {
  const isAlike = (): boolean => Object.getPrototypeOf(other) === Object.getPrototypeOf(instance)
  return types.isProxy(other) && attempt(isAlike) === true && targetOf(other as object) === instance
}
