import type { CacheProxyOptions } from 'glasscache'
import type { ModelStatic } from 'sequelize'
import { Post, User } from '../models/sequelize.js'

export class Users {
  async find(id: number) {
    return User.findByPk(id, { include: 'posts' })
  }

  async rename(id: number, name: string) {
    await User.update({ name }, { where: { id } })
  }
}

export const converterOf = (model: ModelStatic<any>) => ({
  name: `sequelize:${model.name}`,
  class: model,
  encode(row: any) {
    if (row.isNewRecord || row.changed()) throw new Error('it has unsaved changes')
    return [row.dataValues, row._options.attributes, row._options.includeNames ?? []]
  },
  decode([values, attributes, includeNames]: any[]) {
    const row = model.build(values, { isNewRecord: false, raw: true })
    Object.assign(row._options, { attributes, includeNames, include: [] })
    for (const name of includeNames) row[name] = values[name]
    return row
  },
})

export const options: CacheProxyOptions<Users> = {
  subject: 'users',
  classes: [User, Post].map(converterOf),
  methods: {
    find: { tags: (_user, [id]) => [`user:${id}`] },
    rename: { invalidates: (id) => [`user:${id}`] },
  },
}
