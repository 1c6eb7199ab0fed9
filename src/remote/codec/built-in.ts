// The built-in codec: `j` and JSON where that loses nothing, otherwise `d` and devalue's format.
import type { ClassEntry } from '../../options/classes.js'
import type { Codec } from '../../options/types.js'
import { Classes } from '../../values/classes.js'
import { checkObjectCount } from './budget.js'
import { richReader, writeRich } from './rich-format.js'
import { chooseFormat } from './choose-format.js'

export function builtInCodec(entries: readonly ClassEntry[]): Codec {
  const classes = new Classes(entries)
  const readRich = richReader(classes)
  return {
    encode(value) {
      const { isJson, conversions } = chooseFormat(value, classes)
      if (isJson) return `j${JSON.stringify(value)}`
      const text = writeRich(value, conversions)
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
