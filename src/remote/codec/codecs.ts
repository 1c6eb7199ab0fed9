// Turns values into payloads. The built-in codec writes `j` and JSON where that loses nothing, and otherwise `t` and
// typed JSON, or `d` and devalue's format.
import type { ClassEntry } from '../../options/classes.js'
import type { Codec } from '../../options/types.js'
import { Classes } from '../../values/classes.js'
import { checkObjectCount, hasTooManyObjects, isTooLong, MOST_OBJECTS } from './budget.js'
import type { Encoded } from './envelope.js'
import { richReader, writeRich } from './rich-format.js'
import { chooseFormat, type Format } from './choose-format.js'
import { readTypedJson } from './typed-json.js'

export interface PayloadCodec {
  /** Throws, saying why, for a value that it cannot keep. */
  encode(value: unknown): Pick<Encoded, 'payload' | 'isNewForm'>
  decode(payload: string): unknown
}

/** The user's own codec. */
export function customCodec(codec: Codec): PayloadCodec {
  return {
    encode(value) {
      const payload: unknown = codec.encode(value)
      if (typeof payload !== 'string') throw new TypeError('the codec did not return a string')
      return { payload, isNewForm: false }
    },
    decode: (payload) => codec.decode(payload),
  }
}

/** `undefined` if it is past a limit. devalue writes what is repeated only once, and may stay within them. */
function typedText({ typed, typedObjects }: Format): string | undefined {
  const payload = `t${JSON.stringify(typed)}`
  return isTooLong(payload) || (typedObjects > MOST_OBJECTS && hasTooManyObjects(payload))
    ? undefined
    : payload
}

export function builtInCodec(entries: readonly ClassEntry[]): PayloadCodec {
  const classes = new Classes(entries)
  const readRich = richReader(classes)
  return {
    encode(value) {
      const format = chooseFormat(value, classes)
      const { form, conversions } = format
      if (form === 'j') return { payload: `j${JSON.stringify(value)}`, isNewForm: false }
      const text = form === 't' ? typedText(format) : undefined
      if (text !== undefined) return { payload: text, isNewForm: true }
      const rich = writeRich(value, conversions)
      // This form has more brackets than the value has objects, and brackets are what a reader counts.
      checkObjectCount(rich)
      return { payload: `d${rich}`, isNewForm: false }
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
