import type { PrismaClient } from '@prisma/client'
import type { CacheProxyOptions } from 'glasscache'
import { decimal } from './prisma.js'

// For cacheProxy(prisma.users, options)
export const options: CacheProxyOptions<PrismaClient['users']> = {
  subject: 'users',
  classes: [decimal],
  include: ['findUnique', 'findMany', 'count'],
  methods: {
    findUnique: { tags: () => ['users'] },
    findMany: { tags: () => ['users'] },
    count: { tags: () => ['users'] },
    create: { invalidates: () => ['users'] },
    update: { invalidates: () => ['users'] },
  },
}
