import { isProxy } from 'node:util/types'
import type { Classes } from './classes.js'
import { childrenOf } from './kinds.js'
import { eachObject, natureOf } from './nature.js'

/**
 * Freezes the data that `root` reaches through data. Any other object may write to itself when it is read,
 * or belong to the whole process.
 * @param onSkipped Told of each such object, unless it has a converter.
 */
export function deepFreeze(root: unknown, classes: Classes, onSkipped: (value: object) => void): void {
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
