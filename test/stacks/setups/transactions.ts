import type { Prisma, PrismaClient } from '@prisma/client'
import type { CacheGroup } from 'glasscache'
import type { Knex } from 'knex'
import type { EntityManager } from 'typeorm'

type Work<Trx, T> = (trx: Trx) => Promise<T>

export function inKnex<T>(group: CacheGroup, db: Knex, work: Work<Knex.Transaction, T>) {
  return group.transaction(() => db.transaction(work))
}

export function inPrisma<T>(group: CacheGroup, db: PrismaClient, work: Work<Prisma.TransactionClient, T>) {
  return group.transaction(() => db.$transaction(work))
}

export function inTypeorm<T>(group: CacheGroup, db: EntityManager, work: Work<EntityManager, T>) {
  return group.transaction(() => db.transaction(work))
}

// For cacheProxy(users, { ...options, group }), with find(id, trx?) and rename(id, name, trx?)
export const options = {
  subject: 'users',
  methods: {
    find: { key: (id: number) => id, tags: (_user: unknown, [id]: unknown[]) => [`user:${id}`] },
    rename: { invalidates: (id: number) => [`user:${id}`] },
  },
}
