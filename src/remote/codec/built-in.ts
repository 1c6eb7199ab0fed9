// The built-in codec: `j` and JSON where that loses nothing, otherwise `t` and typed JSON, or `d` and devalue's format.
import type { ClassEntry } from '../../options/classes.js'
import type { Codec } from '../../options/types.js'
import { Classes } from '../../values/classes.js'
import { checkObjectCount, hasTooManyObjects, isTooLong } from './budget.js'
import { richReader, writeRich } from './rich-format.js'
import { chooseFormat } from './choose-format.js'
import { readTypedJson } from './typed-json.js'

/** Whether version 0.1.0 lacks the form of this payload of the built-in codec. */
export function isNewForm(payload: string): boolean {
  return payload[0] === 't'
}

/** `undefined` if it is past a limit. devalue writes what is repeated only once, and may stay within them. */
function typedText(typed: unknown): string | undefined {
  const payload = `t${JSON.stringify(typed)}`
  return isTooLong(payload) || hasTooManyObjects(payload) ? undefined : payload
}

export function builtInCodec(entries: readonly ClassEntry[]): Codec {
  const classes = new Classes(entries)
  const readRich = richReader(classes)
  return {
    encode(value) {
      const { form, typed, conversions } = chooseFormat(value, classes)
      if (form === 'j') return `j${JSON.stringify(value)}`
      const text = form === 't' ? typedText(typed) : undefined
      if (text !== undefined) return text
      const rich = writeRich(value, conversions)
      // This form has more brackets than the value has objects, and brackets are what a reader counts.
      checkObjectCount(rich)
      return `d${rich}`
    },
    decode(payload) {
      const form = payload[0]
      if (form !== 'j' && form !== 't' && form !== 'd')
        throw new SyntaxError('it is not in the format of the built-in codec')
      const text = payload.slice(1)
      checkObjectCount(text)
      if (form === 'j') return JSON.parse(text) as unknown
      return form === 't' ? readTypedJson(text, classes) : readRich(text)
    },
  }
}
