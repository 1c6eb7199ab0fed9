import { expect } from 'chai'
import drizzle from './stacks/drizzle.js'
import knex from './stacks/knex.js'
import prismaModel from './stacks/prisma-model.js'
import prisma from './stacks/prisma.js'
import { portrait } from './support/portrait.js'
import { cached } from './support/processes.js'
import { targetOf, type Stack } from './support/stack.js'
import { takeWarnings } from './support/warnings.js'

describe('a read that returns a lazy query', () => {
  for (const [library, stack] of Object.entries<Stack>({ knex, prisma, drizzle })) {
    it(`of ${library} passes through with a warning, and is cached once it is named`, async () => {
      const target = await targetOf(stack)
      const right = portrait(await target.lazy(2))
      expect(right).to.include('Grace')

      const unnamed = cached(target, {})
      expect(portrait(await unnamed.lazy(2))).to.equal(right)
      expect((await takeWarnings()).join()).to.match(/lazy: not cached.*`(include|methods)`/)

      const named = cached(target, { include: ['lazy'] })
      expect([portrait(await named.lazy(2)), portrait(await named.lazy(2))]).to.deep.equal([right, right])
      expect(named.channel.stats().total).to.include({ miss: 1, local: 1 })
      expect(await takeWarnings()).to.deep.equal([])
    })
  }

  it('of a Prisma model without `include` passes through with a warning', async () => {
    const users = cached(await targetOf(prismaModel), {})
    expect([await users.count(), await users.count()]).to.deep.equal([2, 2])
    expect(users.channel.stats().total.local).to.equal(0)
    expect((await takeWarnings()).join()).to.include('`include`')
  })

  it('of a Prisma model is cached by a RegExp in `include`, and the others stay lazy', async () => {
    const client = (await targetOf(prisma)).prisma
    const users = cached(client.users, { include: [/^find/] })
    const find = () => users.findFirst({ where: { id: 2 } })
    // The first call shows that the method gives a query, and passes through.
    for (let i = 0; i < 3; i++) expect(await find()).to.include({ name: 'Grace' })
    expect(users.channel.stats().total).to.include({ miss: 1, local: 1 })
    expect(await client.$transaction([users.count()])).to.deep.equal([2])
    expect(await takeWarnings()).to.deep.equal([])
  })
})
