import { Kysely, PostgresDialect, sql } from 'kysely'
import pg from 'pg'
import { options, Users } from '../setups/kysely.js'
import { postgresUrl } from '../support/servers.js'
import { defineStack } from '../support/stack.js'

class MoreUsers extends Users {
  async raw() {
    return sql`select name, born from users order by id`.execute(this.db)
  }
  async age() {
    return (await sql`select interval '2 days 3 hours' as age`.execute(this.db)).rows
  }
  async ageAsText() {
    return (await sql`select (interval '2 days 3 hours')::text as age`.execute(this.db)).rows
  }
  builder(id: number, name: string) {
    return this.db.updateTable('users').set({ name }).where('id', '=', id)
  }
}

export default defineStack({
  open(onClose) {
    const pool = new pg.Pool({ connectionString: postgresUrl() })
    const users = new MoreUsers(new Kysely({ dialect: new PostgresDialect({ pool }) }))
    onClose(() => users.db.destroy())
    return users
  },
  options,
  reads: {
    'a row': { call: (users) => users.find(1), shows: 'avatar: Buffer(0,255,16)' },
    'a raw query': { call: (users) => users.raw(), shows: 'Grace' },
    "pg's interval": {
      call: (users) => users.age(),
      use: (rows) => [rows, rows[0].age.toISO()],
      shows: 'PostgresInterval(days: 2, hours: 3)',
      unfit: { warning: /PostgresInterval/, remedy: 'an interval as text' },
    },
    'an interval as text': { call: (users) => users.ageAsText(), shows: '2 days 03:00:00' },
  },
})
