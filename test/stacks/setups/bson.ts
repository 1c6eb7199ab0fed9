import { Decimal128, ObjectId } from 'bson'

export const classes = [
  {
    name: 'ObjectId',
    class: ObjectId,
    encode: (id: ObjectId) => id.toHexString(),
    decode: (hex: string) => new ObjectId(hex),
  },
  {
    name: 'Decimal128',
    class: Decimal128,
    encode: (value: Decimal128) => value.toString(),
    decode: (text: string) => new Decimal128(text),
  },
]
