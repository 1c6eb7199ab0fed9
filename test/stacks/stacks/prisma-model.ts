import { options } from '../setups/prisma-model.js'
import { defineStack, targetOf } from '../support/stack.js'
import prisma from './prisma.js'

export default defineStack({
  open: async () => (await targetOf(prisma)).prisma.users,
  options,
  reads: {
    findUnique: {
      call: (users) => users.findUnique({ where: { id: 1 } }),
      shows: 'visits: 9007199254740993n',
      others: [(users) => users.findUnique({ where: { id: 1 }, select: { name: true } })],
      withoutClasses: /balance.*`classes`/,
    },
    findMany: {
      call: (users) => users.findMany({ where: { id: { in: [1, 2] } }, orderBy: { id: 'asc' } }),
      shows: 'avatar: Uint8Array(0,255,16)',
    },
    count: { call: (users) => users.count(), shows: '2' },
  },
})
