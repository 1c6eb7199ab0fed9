import type { Message, Type } from 'protobufjs'

export const converterOf = (type: Type) => ({
  name: type.fullName,
  class: type.ctor,
  encode: (message: Message) => new Uint8Array(type.encode(message).finish()),
  decode: (bytes: Uint8Array) => type.decode(Buffer.from(bytes)),
})
