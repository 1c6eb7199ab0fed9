import { Decimal } from 'decimal.js'

export const classes = [
  {
    name: 'Decimal',
    class: Decimal,
    encode: (value: Decimal) => value.toJSON(),
    decode: (text: string) => new Decimal(text),
  },
]
