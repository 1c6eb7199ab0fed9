// A module that makes a cache each time that it is loaded.
import { cacheProxy } from 'glasscache'
import { Users } from '../models/users.js'

export const users = cacheProxy(new Users(), {
  subject: 'users',
  methods: {
    find: { tags: (_user, [id]) => [`user:${id}`] },
    rename: { invalidates: (id) => [`user:${id}`] },
  },
})
