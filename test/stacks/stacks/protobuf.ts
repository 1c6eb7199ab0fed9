import protobuf, { type Message } from 'protobufjs'
import { converterOf } from '../setups/protobuf.js'
import { defineStack } from '../support/stack.js'

const { root } = protobuf.parse(`
  syntax = "proto3";
  message Line { string sku = 1; }
  message Order { int64 id = 1; bytes token = 2; repeated Line lines = 3; int32 discount = 4; }
`)
const Order = root.lookupType('Order')
const received = (id: string) =>
  Order.decode(
    Order.encode(Order.fromObject({ id, token: Buffer.from([1, 2]), lines: [{ sku: 'A-1' }] })).finish(),
  )

class Orders {
  async find(id: string) {
    return received(id)
  }
  async idOf(order: Message) {
    return order.toJSON().id
  }
}

export default defineStack({
  open: () => new Orders(),
  options: { classes: [converterOf(Order)] },
  reads: {
    'a message': {
      call: (orders) => orders.find('9007199254740993'),
      use: (order) => [
        order,
        order.id.toString(),
        order.discount,
        order.token,
        order.lines,
        order instanceof Order.ctor,
      ],
      shows: "'9007199254740993', 0, Buffer(1,2), Array(",
      withoutClasses: /`classes`/,
    },
    'a message as an argument': {
      call: (orders) => orders.idOf(received('9007199254740993')),
      shows: '9007199254740993',
      others: [(orders) => orders.idOf(received('9007199254740992'))],
    },
  },
})
