// The built-in codec: `j` and JSON where that loses nothing, otherwise `d` and devalue's format.
import type { DataClass } from '../../options/classes.js'
import type { Codec } from '../../options/types.js'
import { checkObjectCount } from './budget.js'
import { richReader, writeRich } from './rich-format.js'
import { chooseFormat } from './choose-format.js'

export function builtInCodec(classes: readonly DataClass[]): Codec {
  const prototypes = new Map(classes.map((type) => [type.name, type.prototype as object]))
  const listed = new Set(prototypes.values())
  const readRich = richReader(prototypes)
  return {
    encode(value) {
      if (chooseFormat(value, listed) === 'json') return `j${JSON.stringify(value)}`
      const text = writeRich(value)
      // This format has more brackets than the value has objects, and brackets are what a reader counts.
      checkObjectCount(text)
      return `d${text}`
    },
    decode(payload) {
      const format = payload[0]
      if (format !== 'j' && format !== 'd')
        throw new SyntaxError('it is not in the format of the built-in codec')
      const text = payload.slice(1)
      checkObjectCount(text)
      return format === 'j' ? (JSON.parse(text) as unknown) : readRich(text)
    },
  }
}
