import { isProxy } from 'node:util/types'
import { amount } from '../options/rules.js'
import type { MethodSettings } from '../options/settings.js'
import { messageOf } from '../runtime/errors.js'
import type { Classes } from '../values/classes.js'
import { compactString, compactView } from '../values/compact.js'
import { deepCopy } from '../values/copy.js'
import { childrenOf, isObject, kindOf, type Kind } from '../values/kinds.js'
import { eachObject, natureOf } from '../values/nature.js'
import { classRemedy, instanceName, placeOf } from '../values/obstacle.js'
import { rerunnableName, rerunnableWarning } from '../values/unfinished.js'

/** The unused bytes that a binary result may keep alive: few where bytes are limited, else Node's Buffer pool. */
const COUNTED_SLACK = 64
const UNCOUNTED_SLACK = Math.max(16 * 1024, Buffer.poolSize)

/** Freezes, clones and measures the results of one method, and warns of the parts at which that stops. */
export class Results {
  /** A method's results are of one kind, and to look at each would slow every miss. */
  private looks = 16

  constructor(
    private readonly settings: MethodSettings,
    private readonly classes: Classes,
    private readonly warnOnce: (topic: string, message: () => string) => void,
  ) {}

  /** A result as the cache holds it. */
  intake(value: unknown): unknown {
    const { results, localMaxBytes, fallbackMaxBytes } = this.settings
    const isCounted = localMaxBytes !== Infinity || fallbackMaxBytes !== Infinity
    if (typeof value === 'string') return compactString(value, isCounted)
    if (results === 'cloned') return this.clone(value, true)
    if (ArrayBuffer.isView(value)) return compactView(value, isCounted ? COUNTED_SLACK : UNCOUNTED_SLACK)
    if (results === 'frozen') this.freeze(value)
    return value
  }

  /** It is cached all the same, as one that replays its values does save calls. */
  warnIfRerunnable(value: unknown): void {
    if (this.looks === 0 || !isObject(value)) return
    this.looks--
    const name = rerunnableName(value)
    if (name) this.warnOnce('rerun', () => rerunnableWarning(name))
  }

  clone(value: unknown, isHeld = false): unknown {
    const { classes } = this
    const onShared = (part: object, error?: unknown): void =>
      this.warnOnce('clone', () => {
        const what = `its callers share ${nameOf(part)} that cannot be cloned${placeOf(part, 'result', value)}`
        if (error !== undefined) return `${what}, as a converter failed: ${messageOf(error)}`
        return `${what}. ${this.remedyFor(part)} plain data in its place.`
      })
    return deepCopy(value, { classes, behaviour: true, isHeld, onShared })
  }

  sizeOf(value: unknown): number {
    const { sizeOf } = this.settings
    if (sizeOf) return Math.ceil(amount(sizeOf(value), 'result of sizeOf'))
    return estimateSize(value, this.classes, (part) =>
      this.warnOnce('unsized', () => {
        const what = `localMaxBytes does not count what ${instanceName(part)} holds`
        return `${what}${placeOf(part, 'result', value)}. Give \`sizeOf\`, or return plain data in its place.`
      }),
    )
  }

  private freeze(value: unknown): void {
    deepFreeze(value, this.classes, (part) =>
      this.warnOnce('freeze', () => {
        const what = `${nameOf(part)} was not frozen, as it is not plain data${placeOf(part, 'result', value)}`
        return `${what}. ${this.remedyFor(part)} plain data in its place.`
      }),
    )
  }

  private remedyFor(part: object): string {
    const remedy = classRemedy(part, this.classes)
    return remedy ? `${remedy}, or return` : 'Return'
  }
}

function nameOf(part: object): string {
  if (isProxy(part)) return 'a Proxy'
  return kindOf(part).type === 'plain' ? 'an object with functions' : instanceName(part)
}

/**
 * Freezes the data that `root` reaches through data. Any other object may write to itself when it is read,
 * or belong to the whole process.
 * @param onSkipped Told of each such object, unless it has a converter.
 */
function deepFreeze(root: unknown, classes: Classes, onSkipped: (value: object) => void): void {
  eachObject(root, (value, kind) => {
    // Freezing a Proxy freezes its target, after which its traps may only throw.
    const nature = isProxy(value) ? 'opaque' : natureOf(value, kind, classes)
    if (nature === 'unlisted' || nature === 'opaque') onSkipped(value)
    if (nature !== 'data') return []
    // Binary data cannot be frozen, and a frozen RegExp cannot match.
    const { type } = kind
    if (!ArrayBuffer.isView(value) && type !== 'regexp' && type !== 'url' && type !== 'params')
      Object.freeze(value)
    return childrenOf(value, kind)
  })
}

const MEMBER_BYTES = 8
const HEADER_BYTES = 24

/**
 * Roughly the bytes that a value holds on to. An instance with a converter counts as its data.
 * @param onSkipped Told of each opaque instance. What that holds is not counted, and may not be the value's own.
 */
function estimateSize(root: unknown, classes: Classes, onSkipped: (value: object) => void): number {
  const contentOf = (value: object, kind: Kind): unknown[] => {
    const nature = kind.type === 'instance' ? natureOf(value, kind, classes) : 'data'
    // A driver's own class of list still holds its rows.
    if (nature === 'data' || nature === 'unlisted' || Array.isArray(value)) return childrenOf(value, kind)
    try {
      if (nature === 'convertible') return [classes.converterOf(value)!.encode(value)]
    } catch {
      // Its size is then as unknown as if it had no converter.
    }
    onSkipped(value)
    return []
  }

  let bytes = sizeInParent(root)
  eachObject(root, (value, kind) => {
    const { type } = kind
    bytes += HEADER_BYTES
    if (type === 'view' || type === 'arrayBuffer') bytes += (value as ArrayBuffer).byteLength
    else if (type === 'url' || type === 'params' || type === 'regexp') bytes += String(value).length
    // In a dictionary, the names may be most of the data.
    else if (type === 'plain') for (const name of Object.keys(value)) bytes += name.length
    const children = contentOf(value, kind)
    for (const child of children) bytes += sizeInParent(child)
    return children
  })
  return bytes
}

function sizeInParent(value: unknown): number {
  return typeof value === 'string' ? HEADER_BYTES + Buffer.byteLength(value) : MEMBER_BYTES
}
