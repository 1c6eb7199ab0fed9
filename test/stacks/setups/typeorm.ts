import type { CacheProxyOptions } from 'glasscache'
import { FindOperator, type FindOptionsWhere, type Repository } from 'typeorm'
import { Post, User } from '../models/typeorm.js'

export class Users {
  constructor(readonly repository: Repository<User>) {}

  async search(where: FindOptionsWhere<User>) {
    return this.repository.find({ where, relations: { posts: true }, order: { id: 'ASC' } })
  }

  async rename(id: number, name: string) {
    await this.repository.update(id, { name })
  }
}

// In(), Not(), MoreThan() and the like, as arguments
const operator = {
  name: 'FindOperator',
  class: FindOperator,
  encode: (op: FindOperator<unknown>) => [
    op.type,
    op.child ?? op.value,
    op.useParameter,
    op.multipleParameters,
    op.getSql,
    op.objectLiteralParameters,
  ],
  decode: (parts: unknown[]) => Reflect.construct(FindOperator, parts),
}

export const options: CacheProxyOptions<Users> = {
  subject: 'users',
  classes: [User, Post, operator],
  methods: {
    search: { tags: () => ['users'] },
    rename: { invalidates: () => ['users'] },
  },
}
