import { isDeepStrictEqual } from 'node:util'
import mongoose, { type Model, type Types } from 'mongoose'

const { BSON } = mongoose.mongo

export const objectId = {
  name: 'ObjectId',
  class: mongoose.Types.ObjectId,
  encode: (id: Types.ObjectId) => id.toHexString(),
  decode: (hex: string) => new mongoose.Types.ObjectId(hex),
}

// The record, without defaults or getters
function stored(value: any, owner?: any, path = ''): any {
  if (value instanceof (mongoose.Document as any)) {
    if (Object.keys(value.$__.populated ?? {}).length) throw new Error('it is populated')
    if (value.isNew || value.isModified() || value.$__.validationError)
      throw new Error('it differs from its record')
    return stored(value._doc, value)
  }
  const items = value?.isMongooseArray ? value.__array : value
  if (Array.isArray(items)) return items.map((item) => stored(item, owner, `${path}$.`))
  if (!(value instanceof Map) && value?.constructor !== Object) return value
  const fields = value instanceof Map ? [...value] : Object.entries(value)
  const sent = fields.filter(([key]) => !owner.$isDefault(path + key))
  return Object.fromEntries(sent.map(([key, field]) => [key, stored(field, owner, `${path}${key}.`)]))
}

export function converterOf(model: Model<any, any, any, any>) {
  function pack(document: any) {
    const { selected, defaults } = document.$__
    return BSON.serialize({ values: stored(document), selected, defaults })
  }
  function decode(bytes: Uint8Array) {
    const { values, selected, defaults } = BSON.deserialize(bytes)
    const options = { defaults, skipId: true, isNew: false, willInit: true }
    return new model(undefined, selected, options).init(values)
  }
  function encode(document: object) {
    const bytes = pack(document)
    if (isDeepStrictEqual(BSON.deserialize(pack(decode(bytes))), BSON.deserialize(bytes))) return bytes
    throw new Error('an init hook changes it')
  }
  return { name: `mongoose:${model.modelName}`, class: model, encode, decode }
}
