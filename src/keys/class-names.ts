import { crypto } from '../runtime/builtins.js'
import type { Classes } from '../values/classes.js'
import { warnOfPrivateState } from './omitted.js'

/** Names come from code, so only classes made in a loop reach this bound. */
const MOST_NAMES = 1000

/**
 * How classes are named in the keys of one method. Processes agree on a class by its name alone, so a name
 * belongs to the listed class, or else to the first that the method meets. Any other gets a random one.
 */
class ClassNames {
  private readonly names = new WeakMap<object, string>()
  private readonly taken = new Set([''])

  constructor(private readonly classes: Classes) {
    const { prototypes, converters } = classes
    for (const { name } of converters.values()) this.taken.add(name)
    for (const prototype of prototypes.values()) this.of(prototype, prototype)
  }

  /** @param holder What has the `constructor`. decimal.js puts it on each instance, and not on the prototype. */
  of(prototype: object, holder: object): string {
    let name = this.names.get(prototype)
    if (name !== undefined) return name
    // Once for each class, and never for a listed one.
    if (holder !== prototype) warnOfPrivateState(holder, this.classes)
    const isNamed = Object.hasOwn(prototype, 'constructor')
    const type = (isNamed ? prototype : holder).constructor as { name?: unknown; prototype?: unknown } | null
    name = isNamed || type?.prototype === prototype ? String(type?.name ?? '') : ''
    if (this.taken.has(name) || this.taken.size > MOST_NAMES) name += `#${crypto().randomUUID()}`
    else this.taken.add(name)
    this.names.set(prototype, name)
    return name
  }
}

const byMethod = new WeakMap<object, ClassNames>()

/** @param classes The method's own, which also stand for the method. */
export function classNameInKey(instance: object, classes: Classes): string {
  let names = byMethod.get(classes)
  if (!names) byMethod.set(classes, (names = new ClassNames(classes)))
  return names.of(Object.getPrototypeOf(instance) as object, instance)
}
