import type { CacheProxyOptions } from 'glasscache'
import type { Knex } from 'knex'

export class Users {
  constructor(readonly db: Knex) {}

  async find(id: number) {
    return this.db('users').where({ id }).first()
  }

  rename(id: number, name: string) {
    return this.db('users').where({ id }).update({ name })
  }
}

export const options: CacheProxyOptions<Users> = {
  subject: 'users',
  methods: {
    find: { tags: (_user, [id]) => [`user:${id}`] },
    rename: { invalidates: (id) => [`user:${id}`] },
  },
}
