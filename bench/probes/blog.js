// Hit ratios of one seeded sequence of reads and writes, with the default replica identity.
import { isDeepStrictEqual } from 'node:util'
import pg from 'pg'
import { cacheFunction, cacheGroup } from '../../dist/index.js'
import { watchPostgres } from '../../dist/postgres/index.js'
import { TTL } from '../shapes.js'

const [USERS, POSTS, COMMENTS] = [200, 1000, 5000]
const WRITE_SHARE = 0.05

const SCHEMA = `
  CREATE TABLE users (id int PRIMARY KEY, name text NOT NULL);
  CREATE TABLE posts (id serial PRIMARY KEY, user_id int NOT NULL REFERENCES users, title text NOT NULL);
  CREATE TABLE comments (
    id serial PRIMARY KEY, post_id int NOT NULL REFERENCES posts, user_id int NOT NULL REFERENCES users, body text NOT NULL);
  CREATE INDEX ON posts (user_id);
  CREATE INDEX ON comments (post_id);
  INSERT INTO users SELECT n, 'User' FROM generate_series(1, ${USERS}) n;
  INSERT INTO posts (user_id, title) SELECT 1 + n * 7 % ${USERS}, 'Post' FROM generate_series(1, ${POSTS}) n;
  INSERT INTO comments (post_id, user_id, body)
    SELECT 1 + n % ${POSTS}, 1 + n * 13 / 3 % ${USERS}, 'Comment' FROM generate_series(1, ${COMMENTS}) n;
  ANALYZE users, posts, comments;
  ALTER PUBLICATION glasscache ADD TABLE users, posts, comments`

let state = 1
const random = () => (state = (state * 48271) % 2147483647) / 2147483647
const any = (count) => 1 + Math.floor(random() * count)
/** Close to Zipf's law. Writes go to the popular rows too. */
const popular = (count) => Math.floor((count + 1) ** random())
const [user, post] = [() => popular(USERS), () => popular(POSTS)]

/** Each has its share in percent, its statement, and what draws its parameters. */
const READS = [
  [
    30,
    'SELECT p.id, p.title, p.user_id, u.name FROM posts p JOIN users u ON u.id = p.user_id WHERE p.id = $1',
    post,
  ],
  [
    25,
    'SELECT c.id, c.body, c.user_id, u.name FROM comments c LEFT JOIN users u ON u.id = c.user_id WHERE c.post_id = $1 ORDER BY c.id DESC LIMIT 20',
    post,
  ],
  [15, 'SELECT id, name FROM users WHERE id = $1', user],
  [15, 'SELECT id, title FROM posts WHERE user_id = $1 ORDER BY id DESC LIMIT 10', user],
  [10, 'SELECT count(*) FROM comments WHERE post_id = $1', post],
  [5, 'SELECT id, title FROM posts ORDER BY id DESC LIMIT 10'],
]
const WRITES = [
  [45, "INSERT INTO comments (post_id, user_id, body) VALUES ($1, $2, 'New')", post, user],
  [20, "UPDATE posts SET title = title || '.' WHERE id = $1", post],
  [15, "UPDATE users SET name = name || '.' WHERE id = $1", user],
  [10, "INSERT INTO posts (user_id, title) VALUES ($1, 'New')", user],
  [10, 'DELETE FROM comments WHERE id = $1', () => any(COMMENTS)],
]

function draw(statements) {
  let left = random() * 100
  const [, text, ...parameters] = statements.find(([share]) => (left -= share) < 0)
  return [text, ...parameters.map((parameter) => parameter())]
}

const tablesIn = (text) => text.match(/\b(users|posts|comments)\b/g)

export default async function blog({ url, operations = 20_000 }) {
  const pool = new pg.Pool({ connectionString: url })
  await pool.query(SCHEMA)
  const query = async (text, ...values) => (await pool.query(text, values)).rows
  const database = watchPostgres(pg, { connection: url })
  await database.ready()
  // The other two only count, so they need no rows.
  const caches = {
    watched: cacheFunction(query, { group: cacheGroup({ ttl: TTL, database }) }),
    byTable: cacheFunction(async () => 1, { ttl: TTL, tags: (_, [text]) => tablesIn(text) }),
    never: cacheFunction(async () => 1, { ttl: TTL }),
  }

  let reads = 0
  for (let i = 0; i < operations; i++) {
    if (random() < WRITE_SHARE) {
      const write = draw(WRITES)
      await query(...write)
      await caches.byTable.channel.invalidate({ tags: tablesIn(write[0]) })
      continue
    }
    const read = draw(READS)
    const [rows] = await Promise.all(Object.values(caches).map((cache) => cache(...read)))
    if (++reads % 10 === 0 && !isDeepStrictEqual(rows, await query(...read)))
      throw new Error(`an old row was served for ${read}`)
  }
  return Object.fromEntries(
    Object.entries(caches).map(([name, { channel }]) => [name, channel.stats().total.local / reads]),
  )
}
