import { PrismaPg } from '@prisma/adapter-pg'
import { Prisma, PrismaClient } from '@prisma/client'
import { options, Users } from '../setups/prisma.js'
import { postgresUrl } from '../support/servers.js'
import { defineStack } from '../support/stack.js'

class MoreUsers extends Users {
  async richerThan(balance: Prisma.Decimal) {
    return this.prisma.users.count({ where: { balance: { gt: balance } } })
  }
  async raw() {
    return this.prisma.$queryRaw`select count(*), sum(balance), max(born) from users`
  }
  async extended(id: number) {
    const greeting = {
      needs: { name: true },
      compute: ({ name }: { name: string }) => `Hello, ${name}`,
    } as const
    return this.prisma.$extends({ result: { users: { greeting } } }).users.findUnique({ where: { id } })
  }
  async extendedCopy(id: number) {
    return Object.fromEntries(Object.entries((await this.extended(id))!))
  }
  lazy(id: number) {
    return this.prisma.users.findUnique({ where: { id } })
  }
}

export default defineStack({
  open(onClose) {
    const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString: postgresUrl() }) })
    onClose(() => prisma.$disconnect())
    return new MoreUsers(prisma)
  },
  options,
  reads: {
    'a row with a Decimal and a relation': {
      call: (users) => users.find(1),
      use: (user) => [user, user.balance.plus(1).toFixed(2), user.balance instanceof Prisma.Decimal],
      shows: "'11.50', true",
      withoutClasses: /balance.*`classes`/,
    },
    'a row of nulls': { call: (users) => users.find(2), shows: 'balance: null' },
    'a Decimal as an argument': {
      call: (users) => users.richerThan(new Prisma.Decimal('10.49')),
      shows: '1',
      others: [(users) => users.richerThan(new Prisma.Decimal('10.5'))],
    },
    'a raw query': { call: (users) => users.raw(), shows: 'count: 2n', withoutClasses: /sum.*`classes`/ },
    'a row with a computed field': {
      call: (users) => users.extended(2),
      shows: "greeting: 'Hello, Grace'",
      unfit: { warning: /[pP]roxy|symbol/, remedy: 'a copy of its fields' },
    },
    'a copy of its fields': { call: (users) => users.extendedCopy(2), shows: "greeting: 'Hello, Grace'" },
  },
})
