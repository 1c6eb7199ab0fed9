// Writes with `invalidates` on a real Postgres. A lazy query must stay as lazy as it is without the cache.
import { setTimeout as pause } from 'node:timers/promises'
import { expect } from 'chai'
import { users as usersTable } from './models/drizzle.js'
import drizzle from './stacks/drizzle.js'
import knex from './stacks/knex.js'
import kysely from './stacks/kysely.js'
import postgres from './stacks/postgres.js'
import prismaModel from './stacks/prisma-model.js'
import prisma from './stacks/prisma.js'
import sequelize from './stacks/sequelize.js'
import typeorm from './stacks/typeorm.js'
import { committedName, seed } from './support/database.js'
import { portrait } from './support/portrait.js'
import { cached } from './support/processes.js'
import { targetOf, type Stack } from './support/stack.js'
import { takeWarnings } from './support/warnings.js'

const errorOf = (work: PromiseLike<unknown>) =>
  work.then(
    () => expect.fail('it should fail'),
    (error) => error,
  )

/** The cached service, with user 1 in memory and in Redis. */
async function warm<T extends object>(stack: Stack<T>, more = {}) {
  const target = await targetOf(stack)
  const users = cached(target, { ...stack.options, methods: { ...stack.options.methods, ...more } })
  const service: any = users
  const name = async () => [await (service.search?.({ id: 1 }) ?? service.find(1))].flat()[0].name
  expect([await name(), await name()]).to.deep.equal(['Ada', 'Ada'])
  await users.channel.flush()
  expect(users.channel.stats().total.local).to.equal(1)
  return { target, users, name }
}

describe('a write', () => {
  afterEach(seed)

  const stacks: Record<string, Stack> = { knex, prisma, typeorm, sequelize, drizzle, kysely, postgres }
  for (const [library, stack] of Object.entries(stacks)) {
    describe(`by ${library}`, () => {
      it('gives what it gives uncached, and the next read sees it', async () => {
        const { target, users, name } = await warm(stack)
        const uncached = portrait(await target.rename(1, 'Lovelace'))
        await seed()
        expect(portrait(await users.rename(1, 'Lovelace'))).to.equal(uncached)
        expect(await name()).to.equal('Lovelace')
        expect(await takeWarnings()).to.deep.equal([])
      })

      it("fails with the library's own error", async () => {
        const { target, users } = await warm(stack)
        const uncached = await errorOf(target.rename(1, null))
        const error = await errorOf(users.rename(1, null))
        expect(error).to.be.instanceOf(uncached.constructor)
        expect(error.code).to.equal(uncached.code)
      })

      if (!['knex', 'prisma', 'drizzle', 'postgres'].includes(library)) return

      it('does not run until it is awaited, and invalidates only then', async () => {
        const { users, name } = await warm(stack)
        const query = users.rename(1, 'Lovelace')
        await pause(100)
        expect([await committedName(1), await name()]).to.deep.equal(['Ada', 'Ada'])
        await query
        expect([await committedName(1), await name()]).to.deep.equal(['Lovelace', 'Lovelace'])
      })

      for (const member of ['catch', 'finally']) {
        it(`invalidates when ${member}() is what runs it`, async () => {
          const { users, name } = await warm(stack)
          await users.rename(1, 'Lovelace')[member](() => {})
          expect([await committedName(1), await name()]).to.deep.equal(['Lovelace', 'Lovelace'])
        })
      }
    })
  }

  describe('by Knex', () => {
    it('keeps chained members', async () => {
      const { users, name } = await warm(knex)
      const query = users.rename(1, 'Lovelace').andWhere('name', 'Ada').returning('name')
      expect(query.toString()).to.include('returning "name"')
      expect(await query).to.deep.equal([{ name: 'Lovelace' }])
      expect(await name()).to.equal('Lovelace')
    })

    it('invalidates when a clone runs', async () => {
      const { users, name } = await warm(knex)
      await users.rename(1, 'Lovelace').clone()
      expect(await name()).to.equal('Lovelace')
    })

    it('invalidates when it has run as a stream', async () => {
      const { users, name } = await warm(knex)
      await users.rename(1, 'Lovelace').returning('name').stream().toArray()
      expect([await name(), await takeWarnings()]).to.deep.equal(['Lovelace', []])

      await users.rename(1, 'Byron').returning('name')
      expect(await name()).to.equal('Byron')
    })

    it('is rolled back with its .transacting()', async () => {
      const { users, name } = await warm(knex)
      const failed = users.db.transaction(async (transaction) => {
        expect(await users.rename(1, 'Lovelace').transacting(transaction)).to.equal(1)
        throw new Error('undo')
      })
      expect((await errorOf(failed)).message).to.equal('undo')
      expect([await committedName(1), await name()]).to.deep.equal(['Ada', 'Ada'])
    })

    it('is committed with its .transacting()', async () => {
      const { users, name } = await warm(knex)
      await users.db.transaction(async (transaction) => {
        await users.rename(1, 'Lovelace').transacting(transaction)
        expect(await committedName(1)).to.equal('Ada')
      })
      expect(await name()).to.equal('Lovelace')
    })
  })

  describe('by Prisma', () => {
    it('is rolled back with a $transaction([…]) that throws', async () => {
      const { users, name } = await warm(prisma)
      const failed = users.prisma.$transaction([users.rename(1, 'Lovelace'), users.rename(9, 'Nobody')])
      expect((await errorOf(failed)).code).to.equal('P2025')
      expect([await committedName(1), await name()]).to.deep.equal(['Ada', 'Ada'])
    })

    it('invalidates when a $transaction([…]) commits', async () => {
      const { users, name } = await warm(prisma)
      const rows = await users.prisma.$transaction([users.rename(1, 'Lovelace'), users.rename(2, 'Hopper')])
      expect(rows.map((row) => row.name)).to.deep.equal(['Lovelace', 'Hopper'])
      expect(await name()).to.equal('Lovelace')
      expect(await takeWarnings()).to.deep.equal([])
    })

    it('does not keep what was read while its $transaction([…]) was open', async () => {
      const { users, name } = await warm(prisma)
      const slow = users.prisma.$executeRaw`select pg_sleep(0.4)`
      const committed = users.prisma.$transaction([users.rename(1, 'Lovelace'), slow])
      await Promise.all([committed, pause(200).then(name)])
      expect(await name()).to.equal('Lovelace')
    })

    it('keeps the members that follow a relation', async () => {
      const { users, name } = await warm(prisma)
      expect(await users.rename(1, 'Lovelace').posts()).to.have.length(2)
      expect(await name()).to.equal('Lovelace')
    })

    it('works on a model itself, in and out of $transaction([…])', async () => {
      const client = (await targetOf(prisma)).prisma
      const users = cached(client.users, prismaModel.options)
      const rename = (id: number) => users.update({ where: { id }, data: { name: 'Lovelace' } })
      const name = async () => (await users.findUnique({ where: { id: 1 } }))!.name
      expect([await name(), await users.count()]).to.deep.equal(['Ada', 2])

      await errorOf(client.$transaction([rename(1), rename(9)]))
      expect([await committedName(1), await name()]).to.deep.equal(['Ada', 'Ada'])
      await client.$transaction([rename(1)])
      expect([await name(), await users.count()]).to.deep.equal(['Lovelace', 2])
      await users.create({ data: { name: 'Edith' } })
      expect(await users.count()).to.equal(3)
    })

    it('invalidates a new id by invalidatesResult', async () => {
      const users = cached(await targetOf(prismaModel), {
        include: [/^find/],
        methods: {
          findUnique: { tags: (_user, [{ where }]) => [`user:${where.id}`] },
          create: { invalidatesResult: (user) => [`user:${user.id}`] },
        },
      })
      const third = () => users.findUnique({ where: { id: 3 } })
      expect([await third(), await third()]).to.deep.equal([null, null])
      expect(users.channel.stats().total.local).to.equal(1)
      await (await targetOf(prisma)).prisma.$transaction([users.create({ data: { name: 'Edith' } })])
      expect(await third()).to.include({ name: 'Edith' })
    })
  })

  describe('by Drizzle', () => {
    it('keeps chained members', async () => {
      const { users, name } = await warm(drizzle)
      const query = users.rename(1, 'Lovelace').returning({ name: usersTable.name })
      expect(query.toSQL().sql).to.include('returning "name"')
      expect(await query).to.deep.equal([{ name: 'Lovelace' }])
      expect(await name()).to.equal('Lovelace')
    })

    it('invalidates when execute() runs it', async () => {
      const { users, name } = await warm(drizzle)
      await users.rename(1, 'Lovelace').execute()
      expect(await name()).to.equal('Lovelace')
    })

    it('invalidates each time that it runs as a prepared statement', async () => {
      const { users, name } = await warm(drizzle)
      const statement = users.rename(1, 'Lovelace').prepare('rename')
      for (let i = 0; i < 2; i++) {
        await seed()
        await users.find.delete(1)
        expect(await name()).to.equal('Ada')
        await statement.execute()
        expect(await name()).to.equal('Lovelace')
      }
      expect(await takeWarnings()).to.deep.equal([])
    })
  })

  describe('by postgres.js', () => {
    it('keeps chained members', async () => {
      const { users, name } = await warm(postgres)
      expect([...(await users.rename(1, 'Lovelace').values())]).to.deep.equal([['Lovelace']])
      expect(await name()).to.equal('Lovelace')
    })
  })

  // These builders have no `then`. Only their `execute()` runs them.
  for (const [library, stack] of Object.entries<Stack>({ typeorm, kysely })) {
    it(`that returns a builder of ${library} invalidates when it has run`, async () => {
      const { users, name } = await warm(stack, { builder: stack.options.methods.rename })
      const builder = users.builder(1, 'Lovelace').returning('name')
      expect([await committedName(1), await name()]).to.deep.equal(['Ada', 'Ada'])
      await builder.execute()
      expect(await committedName(1)).to.equal('Lovelace')
      expect(await name()).to.equal('Lovelace')
      expect(await takeWarnings()).to.deep.equal([])
    })
  }
})
