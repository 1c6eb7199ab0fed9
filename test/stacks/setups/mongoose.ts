import mongoose, { type HydratedDocument, type Model, type Types } from 'mongoose'

export const objectId = {
  name: 'ObjectId',
  class: mongoose.Types.ObjectId,
  encode: (id: Types.ObjectId) => id.toHexString(),
  decode: (hex: string) => new mongoose.Types.ObjectId(hex),
}

export const converterOf = <T extends object>(model: Model<T>) => ({
  name: model.modelName,
  class: model,
  encode: (document: HydratedDocument<T>) => document.toObject(),
  decode: (data: object) => model.hydrate(data),
})
