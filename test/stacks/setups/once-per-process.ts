import { cacheProxy } from 'glasscache'
import { Users } from '../models/users.js'

const create = () =>
  cacheProxy(new Users(), {
    subject: 'users',
    methods: {
      find: { tags: (_user, [id]) => [`user:${id}`] },
      rename: { invalidates: (id) => [`user:${id}`] },
    },
  })

const shared = globalThis as { cachedUsers?: ReturnType<typeof create> }
export const users = (shared.cachedUsers ??= create())
