import mongoose from 'mongoose'
import { converterOf, objectId } from '../setups/mongoose.js'
import { defineStack } from '../support/stack.js'

const ID = '65e1c3a0f1d2c3b4a5968778'
const schema = new mongoose.Schema(
  { name: String, born: Date, roles: [String], posts: [{ title: String }] },
  { autoCreate: false, autoIndex: false },
)
schema.virtual('greeting').get((_value, _virtual, user) => `Hello, ${user.name}`)
const User = mongoose.model('User', schema)

/** Never connects: `hydrate` is what a query does with the server's answer. */
class Users {
  async lean(id: string) {
    const _id = new mongoose.Types.ObjectId(id)
    return { _id, name: 'Ada', born: new Date(0), roles: ['admin'], posts: [{ _id, title: 'Notes' }] }
  }
  async find(id: string) {
    return User.hydrate(await this.lean(id))
  }
}

export default defineStack({
  open: () => new Users(),
  options: { classes: [objectId, converterOf(User)] },
  reads: {
    'a document': {
      call: (users) => users.find(ID),
      use: (user) => [user, user.greeting, user.posts.id(ID).title, user.isModified(), user instanceof User],
      shows: "'Hello, Ada', 'Notes', false, true",
      withoutClasses: /`classes`/,
    },
    'a lean document': {
      call: (users) => users.lean(ID),
      shows: `ObjectId('${ID}')`,
      withoutClasses: /_id.*`classes`/,
    },
  },
})
