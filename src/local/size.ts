import type { Classes } from '../values/classes.js'
import { childrenOf, type Kind } from '../values/kinds.js'
import { eachObject, natureOf } from '../values/nature.js'

const SLOT_BYTES = 8
const HEADER_BYTES = 24

/**
 * Roughly the bytes that a value holds on to. An instance with a converter counts as its data.
 * @param onSkipped Told of each opaque instance. What that holds is not counted, and may not be the value's own.
 */
export function estimateSize(root: unknown, classes: Classes, onSkipped: (value: object) => void): number {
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
  return typeof value === 'string' ? HEADER_BYTES + Buffer.byteLength(value) : SLOT_BYTES
}
