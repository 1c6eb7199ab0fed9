import { eq, gt, type SQL } from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/node-postgres'
import * as schema from '../models/drizzle.js'
import { options, Users } from '../setups/drizzle.js'
import { postgresUrl } from '../support/servers.js'
import { defineStack } from '../support/stack.js'

class MoreUsers extends Users {
  async where(condition: SQL) {
    return this.db.select().from(schema.users).where(condition)
  }
  lazy(id: number) {
    return this.db.query.users.findFirst({ where: eq(schema.users.id, id) })
  }
}

export default defineStack({
  open(onClose) {
    const db = drizzle(postgresUrl(), { schema })
    onClose(() => db.$client.end())
    return new MoreUsers(db)
  },
  options,
  reads: {
    'a row with a relation': { call: (users) => users.find(1), shows: 'visits: 9007199254740993n' },
    'a condition as an argument': {
      call: (users) => users.where(eq(schema.users.id, 1)),
      shows: 'Ada',
      others: [(users) => users.where(gt(schema.users.id, 1))],
      unfit: { warning: /SQL.*`key`/, remedy: 'a row with a relation' },
    },
  },
})
