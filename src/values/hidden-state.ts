// Whether an instance keeps state outside its fields: in `#private` fields, native slots or a WeakMap.
// A copy of its fields would then be hollow, and a key made of them would stand for every instance.
import { ancestry, isNative, kindOf, sourceOf } from './kinds.js'

// Private names as written, and as TypeScript, Babel, SWC and esbuild compile them for older targets.
const PRIVATE =
  /\.#[\p{L}_$]|[\s;{}]#[\p{L}_$][\p{L}\d_$]*\s*[;=(}\n]|_classPrivate|_class_private|__private|\.set\(this,|\.get\(this\)/u
/** As in `setSlots(this, …)` or `slots(this).id`. The helpers of compilers start with an underscore. */
const HANDS_ITSELF_OVER = /(?<![.\w$])(?!_)[\w$]+\(this(,|\)\.)/
/** Not by `apply` or `call`: a wrapper says nothing of what it wraps. */
const PASSES_THIS = /(?<!\.apply|\.call)\(this[,)]/
const READS_FIELDS = /\bthis\s*[.[]/
/** Methods that change nothing, by convention. */
const CONVERSIONS: unknown[] = ['toJSON', 'toString', 'valueOf']

type Hiding = 'never' | 'always' | 'ifFieldless'
const byPrototype = new WeakMap<object, Hiding>()

export function hasHiddenState(value: object): boolean {
  if (kindOf(value).type !== 'instance') return false
  const prototype = Object.getPrototypeOf(value) as object
  let hiding = byPrototype.get(prototype)
  if (!hiding) byPrototype.set(prototype, (hiding = hidingOf(prototype, value)))
  return hiding === 'always' || (hiding === 'ifFieldless' && Reflect.ownKeys(value).length === 0)
}

function hidingOf(prototype: object, sample: object): Hiding {
  const chain = ancestry(prototype)
  if (chain.some((link) => isNative(link) || PRIVATE.test(sourceOf(link)))) return 'always'
  if (chain.flatMap(readersOf).some((reader) => needsOriginal(reader, sample))) return 'always'
  return chain.some((link) => HANDS_ITSELF_OVER.test(sourceOf(link))) ? 'ifFieldless' : 'never'
}

/** The getters and conversions that only pass `this` on. Others are not run: one may start a query. */
function readersOf(prototype: object): (() => unknown)[] {
  return Reflect.ownKeys(prototype).flatMap((name) => {
    const { get, value } = Object.getOwnPropertyDescriptor(prototype, name)!
    const reader: unknown = get ?? (CONVERSIONS.includes(name) ? value : undefined)
    if (typeof reader !== 'function') return []
    const source = Function.prototype.toString.call(reader)
    return PASSES_THIS.test(source) && !READS_FIELDS.test(source) ? [reader as () => unknown] : []
  })
}

/** Whether `reader` answers for the instance, but not for a twin with the same fields. */
function needsOriginal(reader: () => unknown, sample: object): boolean {
  const prototype = Object.getPrototypeOf(sample) as object
  const twin = Object.create(prototype, Object.getOwnPropertyDescriptors(sample)) as object
  return !answers(reader, twin) && answers(reader, sample)
}

function answers(reader: () => unknown, receiver: object): boolean {
  try {
    const answer = reader.call(receiver)
    if (answer instanceof Promise) answer.catch(() => {})
    return answer !== undefined
  } catch {
    return false
  }
}
