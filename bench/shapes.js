// The argument shapes. `keyOf` is the key that a user would write for a cache that takes one key.
const statuses = ['open', 'closed', 'draft']
const query = (i) => ({ userId: i, status: statuses[i % 3], limit: 20 })

export const shapes = {
  number: { argsOf: (i) => [i], keyOf: (id) => id },
  string: { argsOf: (i) => [`user-${i}`], keyOf: (id) => id },
  pair: { argsOf: (i) => [`org-${i % 100}`, `user-${i}`], keyOf: (org, user) => `${org}:${user}` },
  object: { argsOf: (i) => [query(i)], keyOf: (given) => JSON.stringify(given) },
  objectByHand: { argsOf: (i) => [query(i)], keyOf: (q) => `${q.userId}:${q.status}:${q.limit}` },
}

export const TTL = 3_600_000

export const row = (id) => ({ id, name: 'A product', price: 1999, tags: ['new', 'sale'], inStock: true })

const DAY = 86_400_000

/** What a query gives: 50 rows with two Dates each. */
export const datedRows = (id) =>
  Array.from({ length: 50 }, (_, i) => ({
    id: i,
    owner: id,
    name: `Product ${i}`,
    price: 1999 + i,
    inStock: i % 3 > 0,
    createdAt: new Date(1.7e12 + i * DAY),
    updatedAt: new Date(1.8e12 + i * DAY),
  }))

/** The tenant of the current request, as a service would keep it. */
export const request = { tenant: 'acme' }
