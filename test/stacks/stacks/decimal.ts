import { Decimal } from 'decimal.js'
import { classes } from '../setups/decimal.js'
import { defineStack } from '../support/stack.js'

class Prices {
  async quote() {
    return {
      total: new Decimal('0.1').plus('0.2'),
      edges: ['-0', 'NaN', '1e-40'].map((text) => new Decimal(text)),
    }
  }
  async double(amount: Decimal) {
    return amount.times(2).toJSON()
  }
}

export default defineStack({
  open: () => new Prices(),
  options: { classes },
  reads: {
    amounts: {
      call: (prices) => prices.quote(),
      use: (quote) => [quote, quote.total.times(3).toFixed(2), quote.total instanceof Decimal],
      shows: "'0.90', true",
      withoutClasses: /total.*`classes`/,
    },
    'an amount as an argument': {
      call: (prices) => prices.double(new Decimal('1.00000000000000001')),
      shows: '2.00000000000000002',
      others: [(prices) => prices.double(new Decimal(1))],
    },
  },
})
