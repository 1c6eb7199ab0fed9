import { isProxy } from 'node:util/types'
import { estimateSize } from '../local/size.js'
import { amount } from '../options/rules.js'
import type { MethodSettings } from '../options/settings.js'
import { messageOf } from '../runtime/errors.js'
import type { Classes } from '../values/classes.js'
import { compactString, compactView } from '../values/compact.js'
import { deepCopy } from '../values/copy.js'
import { deepFreeze } from '../values/freeze.js'
import { kindOf } from '../values/kinds.js'
import { classRemedy, instanceName, placeOf } from '../values/obstacle.js'

/** The unused bytes that a binary result may keep alive: few where bytes are limited, else Node's Buffer pool. */
const COUNTED_SLACK = 64
const UNCOUNTED_SLACK = Math.max(16 * 1024, Buffer.poolSize)

/** Freezes, clones and measures the results of one method, and warns of the parts at which that stops. */
export class Results {
  constructor(
    private readonly settings: MethodSettings,
    private readonly classes: Classes,
    private readonly warnOnce: (topic: string, message: () => string) => void,
  ) {}

  /** A result as the cache holds it. */
  intake(value: unknown): unknown {
    const { results, localMaxBytes } = this.settings
    const isCounted = localMaxBytes !== Infinity
    if (typeof value === 'string') return compactString(value, isCounted)
    if (results === 'cloned') return this.clone(value, true)
    if (ArrayBuffer.isView(value)) return compactView(value, isCounted ? COUNTED_SLACK : UNCOUNTED_SLACK)
    if (results === 'frozen') this.freeze(value)
    return value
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
