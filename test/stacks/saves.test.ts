// A cached row must read and save as the one that the query gave. Mongoose has a file of its own.
import { inspect } from 'node:util'
import { expect } from 'chai'
import { eq } from 'drizzle-orm'
import { DataTypes, fn, col, Sequelize } from 'sequelize'
import { DataSource, EntitySchema } from 'typeorm'
import { users as table } from './models/drizzle.js'
import { converterOf } from './setups/sequelize.js'
import drizzle from './stacks/drizzle.js'
import knex from './stacks/knex.js'
import kysely from './stacks/kysely.js'
import postgres from './stacks/postgres.js'
import prismaModel from './stacks/prisma-model.js'
import prisma from './stacks/prisma.js'
import { copyOf, WAYS } from './support/copies.js'
import { database, seed } from './support/database.js'
import { postgresUrl } from './support/servers.js'
import { targetOf, type Stack } from './support/stack.js'
import { takeWarnings } from './support/warnings.js'

const SEED = `
  create table if not exists members (id int primary key, name text, role text, price int, settings jsonb, version int);
  create table if not exists notes (id int primary key, member_id int, title text, price int);
  create table if not exists stars (member_id int, note_id int, rank int);
  delete from members; delete from notes; delete from stars;
  insert into members values (1, 'Ada', 'owner', 1200, '{"theme": "dark"}', 3);
  insert into notes values (1, 1, 'Notes', 300), (2, 1, 'Engines', 400);
  insert into stars values (1, 2, 5);
`
const text = (value: unknown) => inspect(value, { depth: null, sorted: true })
const rows = async (table: string) => (await database.query(`select * from ${table} order by 1`)).rows
const tables = async () => [await rows('members'), await rows('notes'), await rows('stars')]
const rename = (member: any) => (member.name = 'Changed')

type Case = [load: () => Promise<any>, change?: (member: any) => unknown, end?: string]

function compare(
  cases: Record<string, Case>,
  classes: any[],
  see: (row: any) => unknown,
  save: (row: any) => Promise<unknown>,
) {
  async function outcome(member: any, change: (member: any) => unknown) {
    const seen = text(see(member))
    await change(member)
    const end = await save(member).then(
      () => 'saved',
      (error: Error) => error.name,
    )
    return { seen, end, after: await tables() }
  }

  for (const [title, [load, change = rename, end = 'saved']] of Object.entries(cases)) {
    it(`read and save as uncached: ${title}`, async () => {
      const uncached = await outcome(await load(), change)
      expect(uncached.end).to.equal(end)
      for (const way of WAYS) {
        await database.query(SEED)
        const { original, copy, loads } = await copyOf(way, load, classes)
        expect([await takeWarnings(), loads, copy === original], way).to.eql([[], 1, false])
        expect(await outcome(copy, change), way).to.eql(uncached)
      }
    })
  }
}

describe("Sequelize's rows", () => {
  const { INTEGER, JSONB, TEXT, VIRTUAL } = DataTypes
  const sequelize = new Sequelize(postgresUrl(), { logging: false, define: { timestamps: false } })
  const price = () => ({
    type: INTEGER,
    get(this: any) {
      return this.getDataValue('price') / 100
    },
    set(this: any, units: number) {
      this.setDataValue('price', units * 100)
    },
  })
  const greeting = {
    type: VIRTUAL,
    get(this: any) {
      return `Hello, ${this.name}`
    },
  }
  const Member = sequelize.define<any>(
    'member',
    { name: TEXT, role: { type: TEXT, defaultValue: 'member' }, price: price(), settings: JSONB, greeting },
    { version: true },
  )
  const Note = sequelize.define<any>('note', { title: TEXT, price: price() })
  const Star = sequelize.define<any>('star', { rank: INTEGER })
  Member.hasMany(Note, { foreignKey: 'member_id' })
  Note.belongsTo(Member, { foreignKey: 'member_id' })
  Member.belongsToMany(Note, { as: 'starred', through: Star, foreignKey: 'member_id', otherKey: 'note_id' })
  const classes = [Member, Note, Star].map(converterOf)
  const ada = (options?: object) => () => Member.findByPk(1, options)
  const withNotes = (include: object) =>
    ada({ include: { association: 'notes', ...include }, order: [[Note, 'id', 'ASC']] })

  beforeEach(() => database.query(SEED))
  after(() => sequelize.close())

  compare(
    {
      'a whole row': [ada()],
      'some columns': [ada({ attributes: ['id', 'name', 'version'] })],
      'an exclusion': [ada({ attributes: { exclude: ['role', 'price'] } })],
      'no primary key': [ada({ attributes: ['name'] }), rename, 'Error'],
      'a computed column': [ada({ attributes: { include: [[fn('upper', col('name')), 'shout']] } })],
      'a getter and a setter': [ada(), (member) => (member.price += 1)],
      'a JSON path': [ada(), (member) => member.set('settings.size', 2)],
      'a version that has moved': [
        ada(),
        (member) => (rename(member), database.query('update members set version = 4')),
        'SequelizeOptimisticLockError',
      ],
      'an included row': [withNotes({}), ({ notes: [note] }) => note.update({ price: note.price + 1 })],
      'part of an included row': [
        withNotes({ attributes: ['id', 'title'] }),
        ({ notes: [note] }) => note.update({ title: 'X' }),
      ],
      'a nested include': [
        withNotes({ include: Member }),
        ({ notes }) => notes[0].member.update({ role: 'X' }),
      ],
      'a join table': [ada({ include: 'starred' }), ({ starred }) => starred[0].star.update({ rank: 6 })],
      'a reload that is given its include': [
        withNotes({}),
        async (member) => {
          await database.query('delete from notes where id = 1')
          await member.reload({ include: Note })
          member.name = member.notes[0].title
        },
      ],
    },
    classes,
    (member) => [member.toJSON(), member.changed()],
    (member) => member.save(),
  )

  for (const way of WAYS) {
    it(`change only the name without a converter too, when ${way}`, async () => {
      const [before] = await rows('members')
      const { copy } = await copyOf(way, ada({ attributes: ['id', 'name', 'version'] }), [])
      rename(copy)
      await copy.save()
      expect(await rows('members')).to.eql([{ ...before, name: 'Changed', version: 4 }])
      expect((await takeWarnings()).join().includes('`classes`')).to.equal(way !== 'cloned')
    })
  }

  it('stay out of Redis with unsaved changes, with a warning', async () => {
    for (const load of [
      async () => (await ada()()).set('role', 'guest'),
      async () => Member.build({ id: 2 }),
    ]) {
      const { loads } = await copyOf('from Redis', load, classes)
      expect([loads, (await takeWarnings()).join().includes('unsaved changes')]).to.eql([2, true])
    }
  })

  it('are loaded again where the converter of 0.2.0 stored them', async () => {
    const old = {
      name: 'member',
      class: Member,
      encode: (row: any) => row.get({ plain: true }),
      decode: (data: any) => Member.build(data, { isNewRecord: false, raw: true }),
    }
    expect((await copyOf('from Redis', ada(), [old])).copy.price, 'the getter, run twice').to.equal(0.12)
    const { copy, loads } = await copyOf('from Redis', ada(), [old], classes)
    expect([copy.price, loads]).to.eql([12, 2])
  })
})

describe("TypeORM's entities", () => {
  class Note {
    id!: number
    title!: string
    member?: Member
  }
  class Member {
    id!: number
    name!: string
    role!: string
    price!: number
    settings!: object
    notes!: Note[]
  }
  const id = { type: 'int', primary: true } as const
  const cents = { from: (cents: number) => cents / 100, to: (units: number) => units * 100 }
  const entities = [
    new EntitySchema<Member>({
      name: 'Member',
      target: Member,
      tableName: 'members',
      columns: {
        id,
        name: { type: 'text' },
        role: { type: 'text', default: 'member' },
        price: { type: 'int', transformer: cents },
        settings: { type: 'jsonb', select: false },
      },
      relations: { notes: { type: 'one-to-many', target: 'Note', inverseSide: 'member', cascade: true } },
    }),
    new EntitySchema<Note>({
      name: 'Note',
      target: Note,
      tableName: 'notes',
      columns: { id, title: { type: 'text' } },
      relations: { member: { type: 'many-to-one', target: 'Member', joinColumn: { name: 'member_id' } } },
    }),
  ]
  const source = new DataSource({ type: 'postgres', url: postgresUrl(), entities })
  const members = source.getRepository(Member)
  const ada = (options?: object) => () => members.findOneOrFail({ where: { id: 1 }, ...options })
  const withNotes = { relations: { notes: true }, order: { notes: { id: 'ASC' } } }

  before(() => source.initialize())
  beforeEach(() => database.query(SEED))
  after(() => source.destroy())

  compare(
    {
      'a whole entity, with a hidden column': [ada()],
      'some columns': [ada({ select: { id: true, name: true } })],
      'a transformer': [ada(), (member) => (member.price += 1)],
      'part of a relation': [
        ada({ ...withNotes, select: { id: true, notes: { id: true } } }),
        (member) => (member.notes[0].title = 'X'),
      ],
    },
    [Member, Note],
    (member) => member,
    (member) => members.save(member),
  )

  it('undo later writes if they are saved, but not with update', async () => {
    const { copy } = await copyOf('from Redis', ada(withNotes), [Member, Note])
    await database.query("update members set role = 'guest'; insert into notes values (3, 1, 'Later')")
    const later = async () => [(await rows('members'))[0].role, (await rows('notes'))[2].member_id]

    await members.update(copy.id, { name: 'Changed' })
    expect(await later()).to.eql(['guest', 1])
    await members.save(copy)
    expect(await later()).to.eql(['owner', null])
  })
})

describe('a plain row of some columns, written back whole,', () => {
  const where = { id: 1 }
  const select = { name: true, balance: true }
  const columns = { name: table.name, balance: table.balance }
  const LIBRARIES: Record<string, [Stack, read: (users: any) => any, write: (users: any, row: any) => any]> =
    {
      Knex: [
        knex,
        ({ db }) => db('users').where(where).first('name', 'balance'),
        ({ db }, row) => db('users').where(where).update(row),
      ],
      Prisma: [
        prisma,
        ({ prisma }) => prisma.users.findUnique({ where, select }),
        ({ prisma }, data) => prisma.users.update({ where, data }),
      ],
      "Prisma's model": [
        prismaModel,
        (users) => users.findUnique({ where, select }),
        (users, data) => users.update({ where, data }),
      ],
      Drizzle: [
        drizzle,
        async ({ db }) => (await db.select(columns).from(table).where(eq(table.id, 1)))[0],
        ({ db }, row) => db.update(table).set(row).where(eq(table.id, 1)),
      ],
      Kysely: [
        kysely,
        ({ db }) => db.selectFrom('users').select(['name', 'balance']).where('id', '=', 1).executeTakeFirst(),
        ({ db }, row) => db.updateTable('users').set(row).where('id', '=', 1).execute(),
      ],
      'postgres.js': [
        postgres,
        async ({ sql }) => (await sql`select name, balance from users where id = 1`)[0],
        ({ sql }, row) => sql`update users set ${sql(row)} where id = 1`,
      ],
    }
  beforeEach(seed)
  after(seed)

  for (const [name, [stack, read, write]] of Object.entries(LIBRARIES)) {
    for (const way of WAYS) {
      it(`changes only the name: ${name}, ${way}`, async () => {
        const users = await targetOf(stack)
        const [ada, grace] = await rows('users')
        const { original, copy, loads } = await copyOf(way, () => read(users), stack.options.classes)
        expect([await takeWarnings(), loads, copy === original]).to.eql([[], 1, false])
        rename(copy)
        await write(users, copy)
        expect(await rows('users')).to.eql([{ ...ada, name: 'Changed' }, grace])
      })
    }
  }
})
