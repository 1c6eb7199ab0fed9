import { List, Map } from 'immutable'

export const classes = [
  {
    name: 'List',
    class: List,
    encode: (list: List<unknown>) => list.toArray(),
    decode: (items: unknown[]) => List(items),
  },
  {
    name: 'ImmutableMap',
    class: Map,
    encode: (map: Map<unknown, unknown>) => map.toArray(),
    decode: (pairs: [unknown, unknown][]) => Map(pairs),
  },
]
