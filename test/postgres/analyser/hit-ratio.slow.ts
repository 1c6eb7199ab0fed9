import { expect } from 'chai'
import { openCache } from '../differential/cache.js'
import { loaderOn } from '../differential/differential.js'
import { Random } from '../differential/random.js'
import { useDatabase } from './database.js'

// At this size, never invalidating hits 89% of the reads, and invalidating by table 13%.
const [USERS, POSTS, COMMENTS] = [1000, 5000, 25_000]
const [WARM_UP, COUNTED] = [30_000, 10_000]
const BLOG = `
  CREATE TABLE users (id int PRIMARY KEY, name text);
  CREATE TABLE posts (id serial PRIMARY KEY, author_id int, slug text UNIQUE, title text);
  CREATE TABLE comments (id serial PRIMARY KEY, post_id int, author_id int, body text);
  CREATE INDEX ON posts (author_id);
  CREATE INDEX ON comments (post_id);
  INSERT INTO users SELECT n, 'name' FROM generate_series(1, ${USERS}) n;
  INSERT INTO posts (author_id, slug) SELECT n % ${USERS} + 1, 'post-' || n FROM generate_series(1, ${POSTS}) n;
  INSERT INTO comments (post_id, author_id) SELECT n % ${POSTS} + 1, n % 199 + 1 FROM generate_series(1, ${COMMENTS}) n;
  ANALYZE;
  CREATE PUBLICATION glasscache FOR ALL TABLES`

describe('a blog with 5% writes and the default replica identity', () => {
  const database = useDatabase(BLOG)

  it('has four times the hits of invalidating by table', async function () {
    this.timeout(120_000)
    const random = new Random(1)
    // Zipf's law, for reads and writes alike.
    const popular = (count: number) => String(Math.floor((count + 1) ** random.next()))
    const [user, post] = [() => popular(USERS), () => popular(POSTS)]
    type Statement = [sql: string, ...values: string[]]
    const read = () =>
      random.weighted<Statement>(
        [
          25,
          () => [
            'SELECT p.*, u.name FROM posts p JOIN users u ON u.id = p.author_id WHERE slug = $1',
            `post-${post()}`,
          ],
        ],
        [
          25,
          () => [
            'SELECT c.*, u.name FROM comments c LEFT JOIN users u ON u.id = c.author_id WHERE post_id = $1',
            post(),
          ],
        ],
        [15, () => ['SELECT * FROM users WHERE id = $1', user()]],
        [20, () => ['SELECT * FROM posts WHERE author_id = $1 ORDER BY id DESC LIMIT 10', user()]],
        [10, () => ['SELECT count(*) FROM comments WHERE post_id = $1', post()]],
        [5, () => ['SELECT * FROM posts ORDER BY id DESC LIMIT 10']],
      )
    const write = () =>
      random.weighted<Statement>(
        [40, () => ['INSERT INTO comments (post_id, author_id) VALUES ($1, $2)', post(), user()]],
        [10, () => [`UPDATE comments SET body = 'edited' WHERE id = $1`, popular(COMMENTS)]],
        [25, () => [`UPDATE posts SET title = 'edited' WHERE id = $1`, post()]],
        [10, () => ['INSERT INTO posts (author_id) VALUES ($1)', user()]],
        [15, () => [`UPDATE users SET name = 'edited' WHERE id = $1`, user()]],
      )

    const direct = loaderOn(database.client)
    const misses = [0, 0]
    const cache = await openCache(database.url, (sql, values) => (misses[0]++, direct(sql, values)))
    // What a cache that invalidates by table would hold.
    const held = new Set<string>()
    let reads = 0
    try {
      while (reads < WARM_UP + COUNTED) {
        if (random.chance(0.05)) {
          const [sql, ...values] = write()
          await direct(sql, values)
          const [table] = /users|posts|comments/.exec(sql)!
          for (const key of held) if (key.includes(table)) held.delete(key)
          continue
        }
        if (reads++ === WARM_UP) misses.fill(0)
        const [sql, ...values] = read()
        await cache.read(sql, values)
        if (!held.has(sql + values)) misses[1]++
        held.add(sql + values)
      }
    } finally {
      await cache.close()
    }
    const [byRow, byTable] = misses.map((count) => 1 - count / COUNTED)
    expect(byTable).to.be.within(0.1, 0.15)
    expect(byRow).to.be.at.least(4 * byTable)
  })
})
