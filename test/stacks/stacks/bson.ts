import { Decimal128, deserialize, ObjectId, serialize } from 'bson'
import { classes } from '../setups/bson.js'
import { defineStack } from '../support/stack.js'

const ID = '65e1c3a0f1d2c3b4a5968778'

class Orders {
  async find(hex: string) {
    const lines = [{ price: new Decimal128('19.90') }]
    return deserialize(serialize({ _id: new ObjectId(hex), lines, at: new Date(0) }))
  }
  async label(id: ObjectId) {
    return `order ${id}`
  }
}

export default defineStack({
  open: () => new Orders(),
  options: { classes },
  reads: {
    'a document': {
      call: (orders) => orders.find(ID),
      use: (order) => [order, order._id.equals(ID), serialize(order)],
      shows: `ObjectId('${ID}')`,
      withoutClasses: /ObjectId.*_id.*`classes`|_id.*ObjectId.*`classes`/,
    },
    'an ObjectId as an argument': {
      call: (orders) => orders.label(new ObjectId(ID)),
      shows: ID,
      others: [(orders) => orders.label(new ObjectId(ID.replace(/8$/, '9')))],
    },
  },
})
