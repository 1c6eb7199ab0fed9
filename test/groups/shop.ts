import { cacheBatch, cacheFunction, cacheGroup, cacheProxy, createCache } from 'glasscache'
import { deferred } from '../support/backend.js'

/** The rows that all processes share. `hold` makes the next read wait, after it has seen its row. */
export class Database {
  readonly names = new Map<number, string>([1, 2, 3].map((id) => [id, 'old']))
  readonly reads: string[] = []
  isDown = false
  private held: ReturnType<typeof deferred> | undefined

  hold() {
    return (this.held = deferred())
  }

  async read(id: number) {
    const { held } = this
    this.held = undefined
    this.reads.push(`user ${id}`)
    if (this.isDown) throw new Error('down')
    const name = this.names.get(id)
    await held?.promise
    return name
  }

  count = (what: string) => this.reads.filter((read) => read.startsWith(what)).length
}

/** One process: `page` calls `greeting`, which calls `users.get`. Only the last has a tag. */
export function openShop(db: Database, options: object = {}, own: Record<string, object> = {}) {
  const group = cacheGroup({ name: 'shop', ...options })
  const users: any = cacheProxy(
    {
      get: (id: number) => db.read(id),
      rename: async (id: number, name: string) => void db.names.set(id, name),
    },
    {
      group,
      subject: 'users',
      ...own.users,
      methods: {
        get: { tags: (_, [id]) => [`user:${id}`] },
        rename: { invalidates: (id) => [`user:${id}`] },
      },
    },
  )
  const cached = (subject: string, load: (...args: any[]) => unknown, more: object = {}): any =>
    cacheFunction((...args: any[]) => (db.reads.push(subject), load(...args)), {
      group,
      subject,
      ...own[subject],
      ...more,
    })
  const greeting = cached('greeting', async (id) => `Hello ${await users.get(id)}`)
  const page = cached('page', async (id) => `<${await greeting(id)}>`)
  const rows = async (ids: number[]) =>
    new Map(
      (await Promise.all(ids.map(async (id) => [id, await users.get(id)] as const))).filter(
        ([, name]) => name,
      ),
    )
  return {
    group,
    users,
    greeting,
    page,
    cached,
    batch: cacheBatch(rows, { group, subject: 'batch', tags: (_, [id]) => [`row:${id}`] }),
    notes: createCache<any, any>({ group, subject: 'notes' }),
  }
}

export type Shop = ReturnType<typeof openShop>

/** Every way to invalidate `users.get(1)`, once its row has changed to 'new'. */
export const INVALIDATIONS: Record<string, (shop: Shop) => unknown> = {
  'a write': ({ users }) => users.rename(1, 'new'),
  delete: ({ users }) => users.get.delete(1),
  expire: ({ users }) => users.get.expire(1),
  set: ({ users }) => users.get.set([1], 'new'),
  refresh: ({ users }) => users.get.refresh(1),
  'its tag': ({ users }) => users.channel.invalidate({ tags: ['user:1'] }),
  'its tag, through another cache': ({ notes }) => notes.channel.invalidate({ tags: ['user:1'] }),
  'its tag, through the group': ({ group }) => group.invalidate({ tags: ['user:1'] }),
  'its method': ({ users }) => users.channel.invalidate({ method: 'get' }),
  'its subject': ({ users }) => users.channel.invalidate(),
  'the whole group': ({ group }) => group.invalidate(),
}
