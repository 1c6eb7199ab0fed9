import type { ClassEntry, Converter } from '../options/classes.js'

/** The `classes` option, in the form that keys, copies and the codec look things up in. */
export class Classes {
  /** The prototypes of the classes that are listed without a converter, by name. */
  readonly prototypes = new Map<unknown, object>()
  readonly converters = new Map<unknown, Converter>()
  private readonly listed = new Set<object>()
  private readonly byPrototype = new WeakMap<object, Converter | null>()

  /** @param warnOnce Warns in the name of the method that these serve. */
  constructor(
    entries: readonly ClassEntry[],
    readonly warnOnce?: (topic: string, message: string) => void,
  ) {
    for (const entry of entries) {
      if (typeof entry === 'function') {
        this.prototypes.set(entry.name, entry.prototype as object)
        this.listed.add(entry.prototype as object)
      } else {
        this.converters.set(entry.name, entry)
        this.byPrototype.set(entry.class.prototype, entry)
      }
    }
  }

  /** Whether the object's own class is listed as one that its fields describe. */
  lists(value: object): boolean {
    return this.listed.has(Object.getPrototypeOf(value) as object)
  }

  converterOf(value: object): Converter | undefined {
    if (this.converters.size === 0) return undefined
    const prototype = Object.getPrototypeOf(value) as object | null
    if (prototype === null || this.listed.has(prototype)) return undefined
    let converter = this.byPrototype.get(prototype)
    if (converter === undefined)
      this.byPrototype.set(prototype, (converter = this.inherited(value, prototype)))
    return converter ?? undefined
  }

  /** A converter serves a subclass only if it gives that subclass back. Otherwise it would change a type. */
  private inherited(sample: object, prototype: object): Converter | null {
    for (const converter of this.ancestorsOf(prototype)) {
      try {
        if (Object.getPrototypeOf(converter.decode(converter.encode(sample))) === prototype) return converter
      } catch {
        // It was not written for this subclass.
      }
    }
    return null
  }

  /** The converters of a class's ancestors, nearest first. */
  private ancestorsOf(prototype: object): Converter[] {
    const parent = Object.getPrototypeOf(prototype) as object | null
    if (parent === null) return []
    const own = [...this.converters.values()].filter((converter) => converter.class.prototype === parent)
    return [...own, ...this.ancestorsOf(parent)]
  }
}

/** Throws unless the converter gives an instance of its class. */
export function decodeWith(converter: Converter, data: unknown): object {
  const instance: unknown = converter.decode(data)
  if (Object.prototype.isPrototypeOf.call(converter.class.prototype, instance as object))
    return instance as object
  throw new TypeError(`the \`decode\` of '${converter.name}' did not return an instance of its class`)
}
