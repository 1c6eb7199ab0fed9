// Knex, Prisma and TypeORM behind one interface, each with a small pool of its own.
import { PrismaPg } from '@prisma/adapter-pg'
import { PrismaClient } from '@prisma/client'
import type { CacheGroup } from 'glasscache'
import knex from 'knex'
import { DataSource } from 'typeorm'
import { entities, User } from '../models/typeorm.js'
import { inKnex, inPrisma, inTypeorm } from '../setups/transactions.js'

export const POOL_SIZE = 4

export type Work = (trx: any) => Promise<unknown>

export interface Orm {
  client: any
  find(id: number, trx?: any): PromiseLike<{ name: string } | null>
  /** A lazy query, where the library has them. */
  rename(id: number, name: string, trx?: any): any
  transaction(group: CacheGroup, work: Work): Promise<unknown>
  transactionWithoutGroup(work: Work): Promise<unknown>
  savepoint(group: CacheGroup, trx: any, work: Work): Promise<unknown>
  close(): Promise<void>
}

export const orms = {
  async knex(url: string): Promise<Orm> {
    const db = knex({ client: 'pg', connection: url, pool: { min: 0, max: POOL_SIZE } })
    return {
      client: db,
      find: (id, trx = db) => trx('users').where({ id }).first('name'),
      rename: (id, name, trx = db) => trx('users').where({ id }).update({ name }),
      transaction: (group, work) => inKnex(group, db, work),
      transactionWithoutGroup: (work) => db.transaction(work),
      savepoint: inKnex,
      close: () => db.destroy(),
    }
  },

  async prisma(url: string): Promise<Orm> {
    const db = new PrismaClient({
      adapter: new PrismaPg({ connectionString: url, max: POOL_SIZE }),
      transactionOptions: { maxWait: 50_000, timeout: 50_000 },
    })
    return {
      client: db,
      find: (id, trx = db) => trx.users.findUnique({ where: { id }, select: { name: true } }),
      rename: (id, name, trx = db) => trx.users.update({ where: { id }, data: { name } }),
      transaction: (group, work) => inPrisma(group, db, work),
      transactionWithoutGroup: (work) => db.$transaction(work),
      // Prisma 6 does not nest transactions.
      savepoint: (group, trx, work) =>
        group.transaction(async () => {
          await trx.$executeRaw`savepoint nested`
          try {
            return await work(trx)
          } catch (error) {
            await trx.$executeRaw`rollback to savepoint nested`
            throw error
          } finally {
            await trx.$executeRaw`release savepoint nested`
          }
        }),
      close: () => db.$disconnect(),
    }
  },

  async typeorm(url: string): Promise<Orm> {
    const source = await new DataSource({ type: 'postgres', url, entities, poolSize: POOL_SIZE }).initialize()
    const db = source.manager
    return {
      client: db,
      find: async (id, trx = db) => ({ name: (await trx.findOneByOrFail(User, { id })).name }),
      rename: (id, name, trx = db) => trx.update(User, id, { name }),
      transaction: (group, work) => inTypeorm(group, db, work),
      transactionWithoutGroup: (work) => db.transaction(work),
      savepoint: inTypeorm,
      close: () => source.destroy(),
    }
  },
}

export type OrmName = keyof typeof orms
export const ORM_NAMES = Object.keys(orms) as OrmName[]
