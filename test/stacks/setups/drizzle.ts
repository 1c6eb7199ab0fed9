import { eq } from 'drizzle-orm'
import type { NodePgDatabase } from 'drizzle-orm/node-postgres'
import type { CacheProxyOptions } from 'glasscache'
import * as schema from '../models/drizzle.js'

export class Users {
  constructor(readonly db: NodePgDatabase<typeof schema>) {}

  async find(id: number) {
    return this.db.query.users.findFirst({ where: eq(schema.users.id, id), with: { posts: true } })
  }

  rename(id: number, name: string) {
    return this.db.update(schema.users).set({ name }).where(eq(schema.users.id, id))
  }
}

export const options: CacheProxyOptions<Users> = {
  subject: 'users',
  methods: {
    find: { tags: (_user, [id]) => [`user:${id}`] },
    rename: { invalidates: (id) => [`user:${id}`] },
  },
}
