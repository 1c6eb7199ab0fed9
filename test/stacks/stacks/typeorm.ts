import { DataSource, In, MoreThan, Not, Raw } from 'typeorm'
import { entities, User } from '../models/typeorm.js'
import { options, Users } from '../setups/typeorm.js'
import { postgresUrl } from '../support/servers.js'
import { defineStack } from '../support/stack.js'

class MoreUsers extends Users {
  async count(where: Parameters<Users['search']>[0]) {
    return this.repository.countBy(where)
  }
  async countAbove(id: number) {
    return this.count({ id: MoreThan(id) })
  }
  builder(id: number, name: string) {
    return this.repository.createQueryBuilder().update().set({ name }).where({ id })
  }
}

export default defineStack({
  async open(onClose) {
    const source = await new DataSource({ type: 'postgres', url: postgresUrl(), entities }).initialize()
    onClose(() => source.destroy())
    return new MoreUsers(source.getRepository(User))
  },
  options,
  reads: {
    'entities with a relation': {
      call: (users) => users.search({ id: 1 }),
      use: (found) => [found, found[0].greeting(), found[0] instanceof User],
      shows: "'Hello, Ada', true",
      withoutClasses: /User.*`classes`/,
    },
    'In() as an argument': {
      call: (users) => users.count({ id: In([1, 2]) }),
      shows: '2',
      others: [(users) => users.count({ id: In([1]) }), (users) => users.count({ id: Not(In([1, 2])) })],
      withoutClasses: /FindOperator.*`classes`/,
    },
    'Raw() with a function as an argument': {
      call: (users) => users.count({ id: Raw((id) => `${id} > 0`) }),
      shows: '2',
      others: [(users) => users.count({ id: Raw((id) => `${id} > 1`) })],
      unfit: { warning: /function/, remedy: 'a plain argument' },
    },
    'a plain argument': { call: (users) => users.countAbove(0), shows: '2' },
  },
})
