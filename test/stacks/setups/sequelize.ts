import type { CacheProxyOptions } from 'glasscache'
import { User } from '../models/sequelize.js'

export class Users {
  async find(id: number) {
    return User.findByPk(id, { include: 'posts' })
  }

  async rename(id: number, name: string) {
    await User.update({ name }, { where: { id } })
  }
}

const user = {
  name: 'User',
  class: User,
  encode: (row: User) => row.get({ plain: true }),
  decode: (data: User['dataValues']) => User.build(data, { isNewRecord: false, raw: true, include: 'posts' }),
}

export const options: CacheProxyOptions<Users> = {
  subject: 'users',
  classes: [user],
  methods: {
    find: { tags: (_user, [id]) => [`user:${id}`] },
    rename: { invalidates: (id) => [`user:${id}`] },
  },
}
