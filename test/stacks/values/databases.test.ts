import { expect } from 'chai'
import pg from 'pg'
import { DataTypes, Sequelize } from 'sequelize'
import { DataSource, EntitySchema, FindOperator, In, Not } from 'typeorm0'
import { POSTGRES_FOLDERS, startPostgres } from '../../support/postgres.js'
import { needsBinary } from '../../support/servers.js'
import { useValues } from '../../values/support.js'

describe('database clients', () => {
  needsBinary('initdb', POSTGRES_FOLDERS)
  const { open, warnings, inSecondProcess, expectWarning } = useValues()
  let postgres: Awaited<ReturnType<typeof startPostgres>>
  let sequelize: Sequelize
  let findUsers: () => Promise<any[]>

  before(async function () {
    this.timeout(60_000)
    postgres = await startPostgres()
    sequelize = new Sequelize(postgres.url, { logging: false, define: { timestamps: false } })
    const User = sequelize.define('user', { name: DataTypes.TEXT })
    const Post = sequelize.define('post', { title: DataTypes.TEXT })
    User.hasMany(Post)
    await sequelize.sync()
    await User.bulkCreate([{ name: 'a' }, { name: 'b' }])
    await Post.create({ title: 'first', userId: 1 })
    findUsers = () => User.findAll({ include: Post, order: ['id'] })
  })
  after(async () => {
    await sequelize?.close()
    await postgres?.stop()
  })

  describe("Sequelize's rows with `include`", () => {
    it("leave the pool working under 'frozen', and are frozen as plain data", async () => {
      const { cache, service } = open(findUsers, { results: 'frozen' })
      for (const key of [1, 1, 2]) expect((await cache.get(key))[0].posts[0].title).to.equal('first')
      const { pool } = sequelize.connectionManager as any
      expect([service.loads, Object.isFrozen(sequelize), Object.isFrozen(pool)]).to.eql([2, false, false])
      expectWarning('was not frozen', 'at result[0]', 'return plain data')

      const plain = async () => (await findUsers()).map((user) => user.toJSON())
      const [user] = await open(plain, { results: 'frozen' }).cache.get()
      expect([Object.isFrozen(user.posts[0]), warnings]).to.eql([true, []])
    })

    it('are cloned and measured without the pool', async () => {
      const { cache, service } = open(findUsers, { results: 'cloned', localMaxBytes: 20_000 })
      const [first] = await cache.get()
      first.posts[0].title = 'changed'
      const [second] = await cache.get()
      expect([second.posts[0].title, service.loads]).to.eql(['first', 1])
      expect(second._options.include[0].association).to.equal(first._options.include[0].association)
      expect((await first.reload()).posts[0].title).to.equal('first')
      expect(warnings.join()).to.include('cannot be cloned')
    })
  })

  it("pg's Result reaches a second process by either remedy", async () => {
    const client = new pg.Client(postgres.url)
    await client.connect()
    const result = await client.query('select id, now() as at from users').finally(() => client.end())
    await inSecondProcess(result)
    expectWarning('Result', 'at result.', 'a converter', 'return plain data')

    const converter = {
      name: 'pg.Result',
      class: pg.Result,
      encode: ({ command, rowCount, rows }: any) => ({ command, rowCount, rows }),
      decode: (fields: any) => Object.assign(new pg.Result(), fields),
    }
    const { answer } = await inSecondProcess(result, { classes: [converter] })
    expect(answer).to.be.instanceOf(pg.Result).and.deep.include({ rows: result.rows, rowCount: 2 })
    expect([(await inSecondProcess(result.rows)).answer, warnings]).to.eql([result.rows, []])
  })

  it("TypeORM's In() is keyed once the remedy is applied", async () => {
    const columns = { id: { type: Number, primary: true }, name: { type: String } }
    const user = new EntitySchema<any>({ name: 'users', columns })
    const source = await new DataSource({
      type: 'postgres',
      url: postgres.url,
      entities: [user],
    }).initialize()
    const namesWith = async (options: object) => {
      const { cache, service } = open((query) => source.getRepository(user).find(query), options)
      const ids = [In([1]), In([2]), Not(In([1])), In([1])]
      const found = await Promise.all(ids.map((id) => cache.get({ where: { id } })))
      return [
        found
          .flat()
          .map(({ name }) => name)
          .join(''),
        service.loads,
      ]
    }
    const converter = {
      name: 'FindOperator',
      class: FindOperator,
      encode: (op: any) => [
        op.type,
        op.child ?? op.value,
        op.useParameter,
        op.multipleParameters,
        op.getSql,
        op.objectLiteralParameters,
      ],
      decode: (parts: [any, any, boolean, boolean]) => new FindOperator(...parts),
    }
    try {
      for (const classes of [[], [FindOperator]]) {
        expect(await namesWith({ classes })).to.eql(['abba', 4])
        expectWarning('at args[0].where.id', 'a converter')
      }
      // With a soft timeout, the real call gets a copy that the converter has made.
      expect([await namesWith({ classes: [converter], softTimeout: 5000, fallback: true }), warnings]).to.eql(
        [['abba', 3], []],
      )
    } finally {
      await source.destroy()
    }
  })
})
