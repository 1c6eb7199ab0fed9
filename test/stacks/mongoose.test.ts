// A cached document must read and save as the one that the query gave.
import { inspect } from 'node:util'
import { expect } from 'chai'
import mongoose, { Schema, Types } from 'mongoose'
import { converterOf, objectId } from './setups/mongoose.js'
import { copyOf, WAYS } from './support/copies.js'
import { hasMongod, startMongod } from './support/mongod.js'
import { takeWarnings } from './support/warnings.js'

const { BSON } = mongoose.mongo
const [ADA, BARE, ROOT, GONE, FIRST, SECOND] = [...'123456'].map(
  (digit) => new Types.ObjectId(digit.repeat(24)),
)

const post = new Schema({ title: String, state: { type: String, default: 'draft' }, likes: [Number] })
const profile = new Schema({ bio: String, theme: { type: String, default: 'light' } }, { _id: false })
const event = new Schema({ at: Number }, { discriminatorKey: 'kind', _id: false })
event.discriminator('click', new Schema({ button: { type: String, default: 'left' } }, { _id: false }))
const fields = {
  name: { type: String, required: true },
  role: { type: String, default: 'member' },
  events: [event],
  grid: [[post]],
  tags: { type: [String], default: ['new'] },
  token: { type: String, default: 'none', select: false },
  joined: { type: Date, default: () => new Date(0) },
  price: { type: Number, get: (cents: number) => cents / 100, set: (units: number) => units * 100 },
  scores: [{ type: Number, get: (score: number) => score + 1 }],
  address: { city: String, country: { type: String, default: 'UK' } },
  profile: { type: profile, default: () => ({}) },
  posts: [post],
  profiles: { type: Map, of: profile },
  extra: { type: Schema.Types.Mixed, default: () => ({ unread: true }) },
  balance: Schema.Types.Decimal128,
  avatar: Buffer,
  uuid: Schema.Types.UUID,
  visits: BigInt,
  boss: { type: Schema.Types.ObjectId, ref: 'User' },
  friends: [{ type: Schema.Types.ObjectId, ref: 'User' }],
}
const common = { autoCreate: false, autoIndex: false, collection: 'users' }
const schema = new Schema(fields, {
  ...common,
  toObject: { getters: true, versionKey: false, transform: (_user, { role: _role, ...rest }: any) => rest },
})
schema.virtual('greeting').get((_value, _virtual, user) => `Hello, ${user.name}`)
schema.virtual('staff', { ref: 'User', localField: '_id', foreignField: 'boss' })

const connection = mongoose.createConnection()
const User = connection.model<any>('User', schema)
const Admin = User.discriminator<any>(
  'Admin',
  new Schema({ level: { type: Number, default: 1 }, key: { type: String, default: 'none', select: false } }),
)
const Locked = connection.model<any>('Locked', new Schema(fields, { ...common, optimisticConcurrency: true }))
const Encrypted = connection.model<any>(
  'Encrypted',
  new Schema({ name: String }, common).pre('init', (record: any) => void (record.name += ', decrypted')),
)
const classes = [objectId, ...[User, Admin, Locked, Encrypted].map(converterOf)]

const RECORDS: Record<string, any>[] = [
  {
    _id: ADA,
    __v: 3,
    name: 'Ada',
    role: 'owner',
    tags: ['a', 'b', 'c'],
    token: 'secret',
    joined: new Date(5000),
    price: 1200,
    scores: [1, 2],
    address: { city: 'Paris', country: 'FR' },
    profile: { bio: 'Counts', theme: 'dark' },
    posts: [
      { _id: FIRST, title: 'Notes', state: 'public', likes: [1] },
      { _id: SECOND, title: 'Engines', state: 'hidden', likes: [2] },
    ],
    profiles: { work: { bio: 'Adds', theme: 'dark' }, home: { bio: 'Rests' } },
    events: [{ kind: 'click', at: 1, button: 'right' }, { kind: 'click', at: 2 }, null],
    grid: [[{ _id: FIRST, title: 'Corner' }]],
    extra: {},
    balance: Types.Decimal128.fromString('10.50'),
    avatar: new BSON.Binary(Buffer.from([0, 255])),
    uuid: new BSON.UUID('09190f70-3d30-41e5-8814-0f4df9a59c41'),
    visits: BSON.Long.fromBigInt(2n ** 53n + 1n),
    boss: ROOT,
    friends: [BARE, GONE, ROOT],
    unknown: { to: 'the schema' },
  },
  // Written before the defaults existed
  { _id: BARE, name: 'Grace', profile: { bio: 'Compiles' }, posts: [{ _id: FIRST, title: 'Bugs' }] },
  { _id: ROOT, __t: 'Admin', name: 'Root', role: 'root', tags: ['r'], level: 9, key: 'secret' },
]

const text = (value: unknown) => inspect(value, { depth: null, sorted: true })
const rename = (user: any) => (user.name = 'Changed')
const oldConverter = {
  name: 'User',
  class: User,
  encode: (document: any) => document.toObject(),
  decode: (data: object) => User.hydrate(data),
}

describe("Mongoose's documents, without a server,", () => {
  const record = () => BSON.deserialize(BSON.serialize(RECORDS[0]))

  for (const way of WAYS) {
    for (const projection of ['name', '-role -tags -token', 'name posts.title profile.bio']) {
      it(`save only the name after selecting "${projection}", when ${way}`, async () => {
        const load = async () => User.hydrate(record(), projection)
        const [{ copy, loads }, uncached] = [await copyOf(way, load, classes), await load()]
        for (const user of [copy, uncached]) rename(user)
        expect(text(copy.getChanges())).to.equal(text(uncached.getChanges()))
        expect(copy.getChanges().$set).to.include({ name: 'Changed' }).and.not.have.any.keys('token')
        expect([copy.isSelected('role'), copy.role, loads]).to.eql([false, undefined, 1])
      })
    }
  }

  it('are loaded again where the converter of 0.2.0 stored them, and the other way round', async () => {
    const load = async () => User.hydrate(record(), 'name')
    const old = [objectId, oldConverter]
    expect((await copyOf('from Redis', load, old)).copy.getChanges().$set).to.include({ role: 'member' })
    for (const [writer, reader] of [
      [old, classes],
      [classes, old],
    ]) {
      const { copy, loads, errors } = await copyOf('from Redis', load, writer, reader)
      expect([copy.role, loads, errors.length]).to.eql([undefined, 2, 1])
    }
  })
})

describe("Mongoose's documents, on a server,", () => {
  let server: Awaited<ReturnType<typeof startMongod>> | undefined
  const records = () => connection.collection<any>('users')
  async function seed() {
    await records().deleteMany({})
    await records().insertMany(RECORDS)
  }

  before(async function () {
    if (!hasMongod) {
      console.warn('\nmongod is not installed, so Mongoose is tested only without a server.')
      this.skip()
    }
    server = await startMongod()
    await connection.openUri(server.url)
  })
  beforeEach(seed)
  after(async () => {
    await connection.close()
    await server?.stop()
  })

  /** What a caller sees of the document, how the save ends, and what the database holds afterwards. */
  async function outcome(user: any, change: (user: any) => unknown) {
    const seen = [user.constructor.modelName, user.toObject(), user.toJSON(), user.isModified()]
    await change(user)
    const end = await user.save().then(
      () => 'saved',
      (error: Error) => error.name,
    )
    return { seen: text(seen), end, after: text(await records().find().sort('_id').toArray()) }
  }

  type Case = [load: () => PromiseLike<any>, change?: (user: any) => unknown, end?: string]
  const ada = (projection?: any) => () => User.findById(ADA, projection)
  const bare = () => User.findById(BARE)
  const bump = () => records().updateOne({ _id: ADA }, { $inc: { __v: 1 } })
  const CASES: Record<string, Case> = {
    'a whole document, with a hidden field and every type': [ada()],
    'an exclusion': [ada('-role -tags -address -profile -posts.state')],
    'a hidden field that is asked for': [ada('+token'), (user) => (user.token += '!')],
    'parts of subdocuments': [
      ada('address.city profile.bio posts.title'),
      (user) => (user.posts[1].title = 'X'),
    ],
    'a new subdocument': [ada('posts'), (user) => user.posts.push({ _id: GONE, title: 'X' })],
    'a map of subdocuments': [ada(), (user) => (user.profiles.get('home').bio = 'X')],
    'an embedded discriminator': [ada('events'), (user) => user.events[1].at++],
    'a list of lists': [ada('grid'), (user) => (user.grid[0][0].title = 'X')],
    'a push to a slice': [ada({ tags: { $slice: 1 } }), (user) => user.tags.push('d')],
    'a replaced slice': [
      ada({ tags: { $slice: 2 } }),
      (user) => user.tags.splice(0, 1),
      'DivergentArrayError',
    ],
    $elemMatch: [ada({ posts: { $elemMatch: { _id: SECOND } } }), (user) => (user.posts[0].title = 'X')],
    'a positional projection': [
      () => User.findOne({ 'posts.title': 'Engines' }, { 'posts.$': 1 }),
      (user) => (user.posts[0].title = 'X'),
      'DivergentArrayError',
    ],
    'a computed projection': [ada({ name: 1, shout: { $toUpper: '$name' } })],
    'no _id': [ada('name -_id'), rename, 'MongooseError'],
    'getters and setters': [ada(), (user) => ((user.price += 1), user.scores.push(user.scores[0]))],
    'a version that has moved': [ada(), (user) => ((user.posts[0].title = 'X'), bump()), 'VersionError'],
    'optimistic concurrency': [() => Locked.findById(ADA), (user) => (rename(user), bump()), 'VersionError'],
    'a discriminator': [() => User.findById(ROOT)],
    'part of a discriminator': [() => User.findById(ROOT).select('name')],
    "a discriminator's hidden field": [() => Admin.findById(ROOT).select('+key')],
    'a record older than the defaults': [bare],
    'a push to a default': [bare, (user) => user.tags.push('x')],
    'a default that is set on purpose': [bare, (user) => (user.posts[0].state = 'draft')],
    'a query without defaults': [() => bare().setOptions({ defaults: false })],
    "an update's result": [() => User.findByIdAndUpdate(ADA, { name: 'Ada' }).select('name')],
    'a population after the cache': [ada('name friends'), (user) => user.populate('friends').then(rename)],
  }

  for (const way of WAYS) {
    it(`change only the name after select('name'), when ${way}`, async () => {
      const before = await records().findOne({ _id: ADA })
      const { copy, loads } = await copyOf(way, () => User.findById(ADA).select('name'), classes)
      rename(copy)
      await copy.save()
      expect([await records().findOne({ _id: ADA }), loads]).to.eql([{ ...before, name: 'Changed' }, 1])
    })
  }

  for (const way of WAYS) {
    it(`change only the name in a list, when ${way}`, async () => {
      const { copy } = await copyOf(way, () => User.find({ role: /./ }).select('name'), classes)
      const before = await records().find().toArray()
      for (const user of copy) await user.set('name', 'Changed').save()
      expect(await records().find().toArray()).to.eql(
        before.map((record) => (record.role ? { ...record, name: 'Changed' } : record)),
      )
    })

    it(`change only the name without a converter too, with a warning, when ${way}`, async () => {
      const before = await records().findOne({ _id: ADA })
      const { copy } = await copyOf(way, ada('name'), [objectId])
      rename(copy)
      await copy.save()
      expect(await records().findOne({ _id: ADA })).to.eql({ ...before, name: 'Changed' })
      expect((await takeWarnings()).join()).to.include('Return plain data')
    })
  }

  it('lose fields with the converter of 0.2.0, as the notes on upgrading say', async () => {
    const { copy } = await copyOf('from Redis', ada('name'), [objectId, oldConverter])
    rename(copy)
    await copy.save()
    expect(await records().findOne({ _id: ADA })).to.deep.include({
      role: 'member',
      tags: ['new'],
      token: 'none',
    })
  })

  for (const [title, [load, change = rename, end = 'saved']] of Object.entries(CASES)) {
    it(`read and save as uncached: ${title}`, async () => {
      const uncached = await outcome(await load(), change)
      expect(uncached.end).to.equal(end)
      for (const way of WAYS) {
        await seed()
        const { original, copy, loads } = await copyOf(way, load, classes)
        expect([await takeWarnings(), loads, copy === original], way).to.eql([[], 1, false])
        expect(await outcome(copy, change), way).to.eql(uncached)
      }
    })
  }

  const REFUSED: Record<string, [load: () => PromiseLike<any>, reason: string]> = {
    'a populated path': [() => ada()().populate('boss', 'name'), 'populated'],
    'a populated list with a limit': [
      () => ada()().populate({ path: 'friends', options: { limit: 1 } }),
      'populated',
    ],
    'a populated virtual': [() => User.findById(ROOT).populate('staff'), 'populated'],
    'an unsaved change': [async () => (await ada()()).set('role', 'guest'), 'differs'],
    'an unsaved document': [async () => new User({ _id: GONE }), 'differs'],
    'a value that cannot be cast': [
      () =>
        records()
          .updateOne({ _id: ADA }, { $set: { role: { not: 'text' } } })
          .then(ada()),
      'differs',
    ],
    'an init hook that changes values': [() => Encrypted.findById(ADA), 'init hook'],
  }
  for (const [title, [load, reason]] of Object.entries(REFUSED)) {
    it(`are not copied, with a warning: ${title}`, async () => {
      const uncached = await outcome(await load(), rename)
      for (const way of WAYS) {
        await seed()
        const { original, copy, loads } = await copyOf(way, load, classes)
        expect((await takeWarnings()).join(), way).to.include(reason)
        expect([loads, copy === original], way).to.eql(way === 'cloned' ? [1, true] : [2, false])
        expect(await outcome(copy, rename), way).to.eql(uncached)
      }
    })
  }

  it('reach Redis populated if they are lean', async () => {
    const load = () => User.findById(ADA).select('boss').populate('boss', 'name').lean()
    const { copy, loads } = await copyOf('from Redis', load, [objectId])
    expect([text(copy), loads, await takeWarnings()]).to.eql([text(await load()), 1, []])
  })
})
