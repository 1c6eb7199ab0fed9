import { EntitySchema } from 'typeorm'

export class Post {
  id!: number
  title!: string
  user?: User
}

export class User {
  id!: number
  name!: string
  balance!: string | null
  born!: Date | null
  avatar!: Buffer | null
  settings!: object | null
  posts!: Post[]

  greeting() {
    return `Hello, ${this.name}`
  }
}

const id = { type: 'int', primary: true, generated: true } as const

export const entities = [
  new EntitySchema<User>({
    name: 'User',
    target: User,
    tableName: 'users',
    columns: {
      id,
      name: { type: 'text' },
      balance: { type: 'numeric' },
      born: { type: 'timestamptz' },
      avatar: { type: 'bytea' },
      settings: { type: 'jsonb' },
    },
    relations: { posts: { type: 'one-to-many', target: 'Post', inverseSide: 'user' } },
  }),
  new EntitySchema<Post>({
    name: 'Post',
    target: Post,
    tableName: 'posts',
    columns: { id, title: { type: 'text' } },
    relations: { user: { type: 'many-to-one', target: 'User', joinColumn: { name: 'user_id' } } },
  }),
]
