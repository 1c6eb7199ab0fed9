import { Op, Sequelize, type WhereOptions } from 'sequelize'
import { defineModels, Post, User } from '../models/sequelize.js'
import { options, Users } from '../setups/sequelize.js'
import { postgresUrl } from '../support/servers.js'
import { defineStack } from '../support/stack.js'

class MoreUsers extends Users {
  async plain(id: number) {
    return (await this.find(id))?.get({ plain: true })
  }
  async count(where: WhereOptions) {
    return User.count({ where })
  }
  async countIn(ids: number[]) {
    return this.count({ id: { [Op.in]: ids } })
  }
}

export default defineStack({
  open(onClose) {
    const sequelize = new Sequelize(postgresUrl(), { logging: false })
    onClose(() => sequelize.close())
    defineModels(sequelize)
    return new MoreUsers()
  },
  options,
  reads: {
    'a row with include': {
      call: (users) => users.find(1),
      use: async (user) => [user, user.posts[0] instanceof Post, user.changed(), await user.countPosts()],
      shows: 'true, false, 2',
      withoutClasses: /User.*`classes`/,
    },
    'a plain row': { call: (users) => users.plain(1), shows: "title: 'Engines'" },
    'an operator, which is a symbol, in an argument': {
      call: (users) => users.count({ id: { [Op.in]: [1, 2] } }),
      shows: '2',
      others: [(users) => users.count({ id: { [Op.notIn]: [1, 2] } })],
      unfit: { warning: /symbol/, remedy: 'a plain argument' },
    },
    'a plain argument': { call: (users) => users.countIn([1, 2]), shows: '2' },
  },
})
