// Each library behind one interface, on a pool of two connections.
import { createRequire } from 'node:module'
import { PrismaPg } from '@prisma/adapter-pg'
import { PrismaClient } from '@prisma/client'
import { count, desc, eq, inArray } from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/node-postgres'
import knex from 'knex'
import { Kysely, PostgresDialect } from 'kysely'
import { jsonArrayFrom } from 'kysely/helpers/postgres'
import pg from 'pg'
import QueryStream from 'pg-query-stream'
import { Sequelize } from 'sequelize'
import { DataSource, In } from 'typeorm'
import * as schema from '../models/drizzle.js'
import * as sequelized from '../models/sequelize.js'
import { entities, Post, User } from '../models/typeorm.js'

const require = createRequire(import.meta.url)
const Cursor = require('pg-cursor')
const max = 2

export interface Library {
  name(id: number, trx?: any): Promise<string>
  rename(id: number, name: string, trx?: any): PromiseLike<unknown>
  transaction(work: (trx: any) => Promise<unknown>): Promise<unknown>
  /** Each changes when that user gets a post. */
  reads: Record<string, (id: number) => PromiseLike<unknown>>
  close(): Promise<unknown>
}

export const openPrisma = (to: string | pg.Pool) =>
  new PrismaClient({
    adapter: new PrismaPg(typeof to === 'string' ? { connectionString: to, max } : to),
    transactionOptions: { maxWait: 50_000, timeout: 50_000 },
  })

type Select = (client: pg.PoolClient, text: string, values: unknown[]) => Promise<any[]>

function plain(module: typeof pg, url: string, select: Select): Library {
  const pool = new module.Pool({ connectionString: url, max })
  async function withClient<T>(work: (client: pg.PoolClient) => Promise<T>) {
    const client = await pool.connect()
    return work(client).finally(() => client.release())
  }
  const rows = (text: string, id: number, trx?: pg.PoolClient) =>
    trx ? select(trx, text, [id]) : withClient((client) => select(client, text, [id]))
  return {
    name: async (id, trx) => (await rows('SELECT name FROM users WHERE id = $1', id, trx))[0].name,
    rename: (id, name, trx = pool) => trx.query('UPDATE users SET name = $2 WHERE id = $1', [id, name]),
    transaction: (work) =>
      withClient(async (client) => {
        await client.query('BEGIN')
        return work(client).finally(() => client.query('COMMIT'))
      }),
    reads: {
      list: (id) => rows('SELECT * FROM posts WHERE user_id = $1 ORDER BY id', id),
      count: async (id) => (await pool.query('SELECT count(*) FROM posts WHERE user_id = $1', [id])).rows,
    },
    close: () => pool.end(),
  }
}

const byQuery: Select = async (client, text, values) => (await client.query(text, values)).rows

/** The oldest that the package allows. */
export const oldestPg: typeof pg = require('pg-oldest')

export const LIBRARIES: Record<string, (url: string) => Library | Promise<Library>> = {
  Prisma(url) {
    const db = openPrisma(url)
    return {
      name: async (id, trx = db) => (await trx.users.findUnique({ where: { id } })).name,
      rename: (id, name, trx = db) => trx.users.update({ where: { id }, data: { name } }),
      transaction: (work) => db.$transaction(work),
      reads: {
        include: (id) => db.users.findUnique({ where: { id }, include: { posts: true } }),
        fluent: (id) => db.users.findUnique({ where: { id } }).posts(),
        page: (id) =>
          db.posts.findMany({ where: { user_id: { in: [id] } }, orderBy: { id: 'desc' }, take: 5 }),
        count: (id) => db.posts.count({ where: { user_id: id } }),
        relationCount: (id) => db.users.findFirst({ where: { id }, select: { _count: true } }),
        relationFilter: (id) => db.posts.findMany({ where: { user: { id, name: { contains: 'o' } } } }),
        raw: (id) => db.$queryRaw`SELECT title FROM posts WHERE user_id = ${id}`,
      },
      close: () => db.$disconnect(),
    }
  },

  Drizzle(url) {
    const db = drizzle(new pg.Pool({ connectionString: url, max }), { schema })
    const { users, posts } = schema
    return {
      name: async (id, trx = db) => (await trx.select().from(users).where(eq(users.id, id)))[0].name,
      rename: (id, name, trx = db) => trx.update(users).set({ name }).where(eq(users.id, id)),
      transaction: (work) => db.transaction(work),
      reads: {
        with: (id) => db.query.users.findFirst({ where: eq(users.id, id), with: { posts: true } }),
        join: (id) =>
          db.select().from(users).leftJoin(posts, eq(posts.userId, users.id)).where(eq(users.id, id)),
        page: (id) =>
          db
            .select()
            .from(posts)
            .where(inArray(posts.userId, [id]))
            .orderBy(desc(posts.id))
            .limit(5),
        count: (id) => db.select({ posts: count() }).from(posts).where(eq(posts.userId, id)),
      },
      close: () => db.$client.end(),
    }
  },

  Kysely(url) {
    const pool = new pg.Pool({ connectionString: url, max })
    const db = new Kysely<any>({ dialect: new PostgresDialect({ pool, cursor: Cursor }) })
    const postsOf = (id: number) => db.selectFrom('posts').where('user_id', '=', id)
    return {
      name: async (id, trx = db) =>
        (await trx.selectFrom('users').selectAll().where('id', '=', id).execute())[0].name,
      rename: (id, name, trx = db) => trx.updateTable('users').set({ name }).where('id', '=', id).execute(),
      transaction: (work) => db.transaction().execute(work),
      reads: {
        json: (id) => db.selectNoFrom(jsonArrayFrom(postsOf(id).selectAll()).as('posts')).execute(),
        join: (id) =>
          postsOf(id).innerJoin('users', 'users.id', 'user_id').select(['name', 'title']).execute(),
        count: (id) => postsOf(id).select(db.fn.countAll().as('posts')).execute(),
        async stream(id) {
          const rows = []
          for await (const row of postsOf(id).selectAll().stream(1)) rows.push(row)
          return rows
        },
      },
      close: () => db.destroy(),
    }
  },

  Knex(url) {
    const db = knex({ client: 'pg', connection: url, searchPath: ['public'], pool: { min: 0, max } })
    return {
      name: async (id, trx = db) => (await trx('users').where({ id }).first()).name,
      rename: (id, name, trx = db) => trx('users').where({ id }).update({ name }),
      transaction: (work) => db.transaction(work),
      reads: {
        join: (id) =>
          db('users').leftJoin('posts', 'user_id', 'users.id').where('users.id', id).select('title'),
        page: (id) => db('posts').whereIn('user_id', [id]).orderBy('id', 'desc').limit(5),
        count: (id) => db('posts').where({ user_id: id }).count(),
        stream: (id) => db('posts').where({ user_id: id }).stream().toArray(),
      },
      close: () => db.destroy(),
    }
  },

  async TypeORM(url) {
    const source = await new DataSource({ type: 'postgres', url, entities, poolSize: max }).initialize()
    const db = source.manager
    return {
      name: async (id, trx = db) => (await trx.findOneByOrFail(User, { id })).name,
      rename: (id, name, trx = db) => trx.save(User, { id, name }),
      transaction: (work) => db.transaction(work),
      reads: {
        relations: (id) => db.findOne(User, { where: { id }, relations: { posts: true } }),
        page: (id) =>
          db.findAndCount(Post, { where: { user: { id: In([id]) } }, order: { id: 'DESC' }, take: 5 }),
        count: (id) => db.countBy(Post, { user: { id } }),
      },
      close: () => source.destroy(),
    }
  },

  Sequelize(url) {
    const db = new Sequelize(url, { logging: false, pool: { max } })
    const { defineModels, User, Post } = sequelized
    defineModels(db)
    return {
      name: async (id, transaction) => (await User.findByPk(id, { transaction }))!.name,
      rename: (id, name, transaction) => User.update({ name }, { where: { id }, transaction }),
      transaction: (work) => db.transaction(work),
      reads: {
        include: async (id) => (await User.findByPk(id, { include: 'posts' }))!.toJSON(),
        page: (id) =>
          Post.findAndCountAll({ where: { user_id: [id] }, order: [['id', 'DESC']], limit: 5, raw: true }),
        count: (id) => Post.count({ where: { user_id: id } }),
      },
      close: () => db.close(),
    }
  },

  'pg-cursor': (url) =>
    plain(pg, url, async (client, text, values) => {
      const cursor: any = client.query(new Cursor(text, values))
      // It is closed before its end.
      return cursor.read(text.includes('users') ? 1 : 100).finally(() => cursor.close())
    }),
  'pg-query-stream': (url) =>
    plain(pg, url, (client, text, values) =>
      client.query(new QueryStream(text, values, { batchSize: 1 })).toArray(),
    ),
  'the oldest pg': (url) => plain(oldestPg, url, byQuery),
}
