import type { CacheProxyOptions } from 'glasscache'
import type { Sql } from 'postgres'

export class Users {
  constructor(readonly sql: Sql) {}

  async find(id: number) {
    return [...(await this.sql`select * from users where id = ${id}`)]
  }

  rename(id: number, name: string) {
    return this.sql`update users set name = ${name} where id = ${id} returning name`
  }
}

export const options: CacheProxyOptions<Users> = {
  subject: 'users',
  methods: {
    find: { tags: (_rows, [id]) => [`user:${id}`] },
    rename: { invalidates: (id) => [`user:${id}`] },
  },
}
