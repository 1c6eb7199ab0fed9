import knex from 'knex'
import { options, Users } from '../setups/knex.js'
import { postgresUrl } from '../support/servers.js'
import { defineStack } from '../support/stack.js'

class MoreUsers extends Users {
  async raw(id: number) {
    return this.db.raw('select * from users where id = ?', [id])
  }
  async rawRows(id: number) {
    return (await this.raw(id)).rows
  }
  async all() {
    return this.db('users').orderBy('id')
  }
  lazy(id: number) {
    return this.db('users').where({ id }).first()
  }
}

export default defineStack({
  open(onClose) {
    const db = knex({ client: 'pg', connection: postgresUrl() })
    onClose(() => db.destroy())
    return new MoreUsers(db)
  },
  options,
  reads: {
    'a row': {
      call: (users) => users.find(1),
      shows: 'avatar: Buffer(0,255,16)',
      others: [(users) => users.find(2)],
    },
    'no row': { call: (users) => users.find(9), shows: 'undefined' },
    'all rows': { call: (users) => users.all(), shows: 'Grace' },
    "pg's Result": {
      call: (users) => users.raw(1),
      use: (result) => [result.constructor.name, result.rowCount, result.rows, result.fields],
      shows: "'Result', 1",
      unfit: { warning: /Result/, remedy: 'the rows of a Result' },
    },
    'the rows of a Result': { call: (users) => users.rawRows(1), shows: 'Date(1990-12-10T08:00:00.123Z)' },
  },
})
