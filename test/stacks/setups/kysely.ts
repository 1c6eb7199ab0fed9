import type { CacheProxyOptions } from 'glasscache'
import type { Kysely } from 'kysely'

export class Users {
  constructor(readonly db: Kysely<{ users: { id: number; name: string } }>) {}

  async find(id: number) {
    return this.db.selectFrom('users').selectAll().where('id', '=', id).executeTakeFirst()
  }

  async rename(id: number, name: string) {
    return this.db.updateTable('users').set({ name }).where('id', '=', id).execute()
  }
}

export const options: CacheProxyOptions<Users> = {
  subject: 'users',
  methods: {
    find: { tags: (_user, [id]) => [`user:${id}`] },
    rename: { invalidates: (id) => [`user:${id}`] },
  },
}
