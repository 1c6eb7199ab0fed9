import { List, Map } from 'immutable'
import { classes } from '../setups/immutable.js'
import { defineStack } from '../support/stack.js'

const catalogue = () =>
  Map<unknown, unknown>([
    ['sizes', List([1, 2])],
    [7, new Date(0)],
  ])

class Shop {
  async catalogue() {
    return catalogue()
  }
  async total(prices: Iterable<number>) {
    return `${List.isList(prices)} ${[...prices].reduce((sum, price) => sum + price)}`
  }
}

export default defineStack({
  open: () => new Shop(),
  options: { classes },
  reads: {
    'nested collections': {
      call: (shop) => shop.catalogue(),
      use: (map) => [
        map,
        map.get('sizes').push(3).size,
        map.get(7),
        map.get('sizes').hashCode(),
        map.equals(catalogue()),
      ],
      shows: '3, Date(1970',
      withoutClasses: /Map.*`classes`/,
    },
    'a List as an argument': {
      call: (shop) => shop.total(List([1, 2])),
      shows: 'true 3',
      others: [(shop) => shop.total(List([1, 3])), (shop) => shop.total([1, 2])],
    },
  },
})
