import type { Callable } from '../facade.js'

/** Is called in place of a member. `call` runs that member on the object itself, unless given another receiver. */
export type Intercept = (
  name: string | symbol,
  args: unknown[],
  call: (receiver?: object) => unknown,
  member: Callable,
) => unknown

/** Stands in for an object, with its class and members, and sees each call. Its `#private` fields keep working. */
export function viewOf(object: object, intercept: Intercept, added: Record<string, Callable> = {}): object {
  // A Proxy may not replace the members of a frozen target.
  const target = Object.isExtensible(object) ? object : (Object.create(object) as object)
  const view: object = new Proxy(target, {
    set: (_, name, value) => Reflect.set(object, name, value),
    get(_, name) {
      if (Object.hasOwn(added, name)) return added[name as string]
      const member: unknown = Reflect.get(object, name)
      if (typeof member !== 'function' || name === 'constructor') return member === object ? view : member
      return new Proxy(member as Callable, {
        apply(original, given, args: unknown[]) {
          const call = (receiver: unknown = given === view ? object : given): unknown =>
            Reflect.apply(original, receiver, args)
          const result = intercept(name, args, call, original)
          return result === object ? view : result
        },
      })
    },
  })
  return view
}
