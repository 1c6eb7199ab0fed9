// Compiled with standard decorators from this folder, and with `experimentalDecorators` from legacy/.
import { cacheable, cached, cacheOf, cacheProxy, invalidates, type RemoteStore } from 'glasscache'

interface User {
  id: number
  name: string
}

@cacheable((users: Users) => ({ subject: 'users', remoteCache: users.store }))
class Users {
  constructor(readonly store: RemoteStore) {}

  @cached({ ttl: (user) => user.name.length, tags: (user, [id]) => [user.name, id.toFixed()] })
  async getUser(id: number): Promise<User> {
    return { id, name: 'Ada' }
  }

  @cached()
  async count() {
    return 1
  }

  @invalidates((id) => [id.toFixed()])
  async rename(id: number, name: string) {
    return { id, name }
  }

  @invalidates({ invalidatesResult: (user, [name]) => [user.id.toFixed(), name] })
  async create(name: string): Promise<User> {
    return { id: 1, name }
  }

  @invalidates(() => ['all'])
  reset(): void {}

  // @ts-expect-error: a user has no e-mail address
  @cached({ tags: (user) => [user.email] })
  async wrongField(id: number): Promise<User> {
    return { id, name: 'Ada' }
  }

  // @ts-expect-error: a cached method returns a promise
  @cached()
  synchronous() {
    return 1
  }
}

// @ts-expect-error: there is no such option
@cacheable({ tttl: 1 })
export class Misspelt {}

declare const users: Users
const cache = cacheOf(users)
export const deleted: Promise<boolean> = cache.getUser.delete(7)
export const name: string | undefined = cache.getUser.peek(7)?.value.name
cache.channel.clear('getUser')
// @ts-expect-error: an id is a number
cache.getUser.delete('7')
// @ts-expect-error: it returns no promise
cache.reset.delete()

const proxy = cacheProxy(users, {
  exclude: [/^set/, 'rename'],
  include: [/^get/, 'count'],
  enabled: true,
  waitUntil: (work) => work.then(),
  methods: {
    getUser: { storeIf: (user, [id]) => user.id === id },
    create: { invalidatesResult: (user, [name]) => [user.id.toFixed(), name] },
  },
})
proxy.getUser.delete(7)
// @ts-expect-error: it is excluded
proxy.rename.delete(7, 'Grace')
cacheProxy(users, { exclude: [/^set/] }).getUser.delete(7)
