import { createRequire } from 'node:module'
import { expect } from 'chai'
import knex from 'knex'
import { useValues } from '../../values/support.js'

const bookshelf = createRequire(import.meta.url)('bookshelf')(knex({ client: 'pg' }))
const Post = bookshelf.model('Post', { tableName: 'posts' })
const User = bookshelf.model('User', {
  tableName: 'users',
  posts(this: any) {
    return this.hasMany(Post)
  },
})

describe("an audit of Bookshelf's models", () => {
  const { open } = useValues()

  it('finds a change only where a row has changed', async () => {
    const post = { id: 1, title: 'first', at: 0 }
    const load = () => {
      const user = User.forge({ id: 1, avatar: Buffer.from('a') })
      user.related('posts').add({ ...post, at: new Date(post.at) })
      return User.collection([user])
    }
    const results: string[] = []
    const observers = [(event: any) => event.type === 'audit' && results.push(event.result)]
    const { cache, flush } = open(load, { audit: 1, observers })
    await cache.get()
    for (const change of [{}, { title: 'second' }, {}, { at: 1 }]) {
      Object.assign(post, change)
      await cache.get()
      await flush()
    }
    expect(results).to.eql(['same', 'changed', 'same', 'changed'])
  })
})
