type Column = Float64Array | Int32Array | Uint8Array

/** A longer copy of the column, which has room for `index`. */
export function grown<Numbers extends Column>(column: Numbers, index: number): Numbers {
  const Kind = column.constructor as new (length: number) => Numbers
  const copy = new Kind(index + (index >> 2) + 8)
  copy.set(column)
  return copy
}
