import postgres from 'postgres'
import { options, Users } from '../setups/postgres.js'
import { postgresUrl } from '../support/servers.js'
import { defineStack } from '../support/stack.js'

class MoreUsers extends Users {
  async result() {
    return this.sql`select * from users order by id`
  }
  async cursor() {
    return this.sql`select name from users order by id`.cursor(1)
  }
}

async function drain(cursor: AsyncIterable<unknown[]>) {
  const all = []
  for await (const rows of cursor) all.push(...rows)
  return all
}

export default defineStack({
  open(onClose) {
    const sql = postgres(postgresUrl())
    onClose(() => sql.end({ timeout: 0 }))
    return new MoreUsers(sql)
  },
  options,
  reads: {
    'rows in an array': { call: (users) => users.find(1), shows: 'avatar: Buffer(0,255,16)' },
    'a Result, which extends Array': {
      call: (users) => users.result(),
      use: (result) => [result, result.count, result.command],
      shows: "2, 'SELECT'",
      unfit: { warning: /Result/, remedy: 'rows in an array' },
    },
    'a cursor': {
      call: (users) => users.cursor(),
      use: drain,
      shows: 'Grace',
      unfit: { warning: /only once/, remedy: 'rows in an array' },
    },
  },
})
