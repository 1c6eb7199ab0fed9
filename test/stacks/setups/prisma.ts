import { Prisma, type PrismaClient } from '@prisma/client'
import type { CacheProxyOptions } from 'glasscache'

export class Users {
  constructor(readonly prisma: PrismaClient) {}

  async find(id: number) {
    return this.prisma.users.findUnique({ where: { id }, include: { posts: true } })
  }

  rename(id: number, name: string) {
    return this.prisma.users.update({ where: { id }, data: { name } })
  }
}

export const decimal = {
  name: 'Decimal',
  class: Prisma.Decimal,
  encode: (value: Prisma.Decimal) => value.toJSON(),
  decode: (text: string) => new Prisma.Decimal(text),
}

export const options: CacheProxyOptions<Users> = {
  subject: 'users',
  classes: [decimal],
  methods: {
    find: { tags: (_user, [id]) => [`user:${id}`] },
    rename: { invalidates: (id) => [`user:${id}`] },
  },
}
