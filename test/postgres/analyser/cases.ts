// Statements, and what each depends on in the blog below, as `spelled` writes it. `?reason` is unwatched.

export const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'

export const BLOG = `
  CREATE EXTENSION citext;
  CREATE TYPE "Role" AS ENUM ('admin', 'reader');
  CREATE DOMAIN positive AS int CHECK (VALUE > 0);
  CREATE TABLE users (id int PRIMARY KEY, name text, email citext, token uuid, role "Role", code char(3), score numeric);
  CREATE TABLE posts (id bigint PRIMARY KEY, author_id int, slug varchar(99) UNIQUE, title text, at timestamptz,
    twice bigint GENERATED ALWAYS AS (id * 2) STORED);
  CREATE TABLE comments (id int PRIMARY KEY, post_id bigint, author_id int, body text);
  CREATE TABLE likes (post_id bigint, user_id int, PRIMARY KEY (post_id, user_id));
  CREATE TABLE orders (id int PRIMARY KEY, user_id int);
  ALTER TABLE orders REPLICA IDENTITY FULL;
  CREATE TABLE events (id int PRIMARY KEY, kind int) PARTITION BY RANGE (id);
  CREATE TABLE events_all PARTITION OF events DEFAULT;
  CREATE TABLE animals (id int PRIMARY KEY);
  CREATE TABLE dogs (PRIMARY KEY (id)) INHERITS (animals);
  CREATE TABLE secrets (id int PRIMARY KEY, owner int);
  ALTER TABLE secrets ENABLE ROW LEVEL SECURITY;
  CREATE POLICY own ON secrets USING (owner IN (SELECT id FROM users WHERE name = current_setting('app.user')));
  CREATE TABLE offers (id int PRIMARY KEY, until timestamptz);
  ALTER TABLE offers ENABLE ROW LEVEL SECURITY;
  CREATE POLICY fresh ON offers USING (until > now());
  CREATE TABLE accounts (id int PRIMARY KEY);
  CREATE PUBLICATION glasscache FOR TABLE users, posts, comments, likes, orders, events, animals, secrets, offers, accounts;

  CREATE SCHEMA auth;
  CREATE TABLE auth.accounts (id int PRIMARY KEY);
  CREATE TABLE drafts (id int PRIMARY KEY);
  CREATE UNLOGGED TABLE sessions (id int PRIMARY KEY);
  CREATE SEQUENCE numbers;
  CREATE MATERIALIZED VIEW totals AS SELECT count(*) FROM posts;
  CREATE FUNCTION shout(users) RETURNS text LANGUAGE sql IMMUTABLE AS 'SELECT $1.name';
  CREATE FUNCTION initcap(int) RETURNS bigint LANGUAGE sql STABLE AS 'SELECT count(*) FROM drafts';
  CREATE OPERATOR |/ (RIGHTARG = int, FUNCTION = initcap);
  CREATE VIEW bylines AS SELECT p.id, p.slug, p.author_id, u.name FROM posts p LEFT JOIN users u ON u.id = p.author_id;
  CREATE VIEW counts AS SELECT post_id, count(*) FROM likes GROUP BY post_id;
  CREATE VIEW staff AS SELECT id FROM users WHERE email = 'a@b.c';
  CREATE VIEW recent AS SELECT * FROM posts WHERE at > now();
  CREATE VIEW tickets AS SELECT nextval('numbers');
  CREATE VIEW queue AS SELECT * FROM tickets;

  INSERT INTO users (id, name) VALUES (1, 'ann'), (2, 'bob'), (3, 'cy');
  INSERT INTO posts (id, author_id, slug) VALUES (10, 1, 'first'), (11, 1, 'now'), (12, 2, 'third'), (13, NULL, 'none');
  INSERT INTO comments VALUES (100, 10, 2), (101, 10, 3);
  CREATE TEMPORARY TABLE orders (id int)`

export type Case = [sql: string, expected: string, ...values: (string | Buffer | null)[]]

const BY_ANN = 'posts.author_id=1 posts.id=10 posts.id=11'
const ON_FIRST = 'comments.post_id=10 comments.id=100 comments.id=101'

export const CASES: Record<string, Case[]> = {
  keys: [
    ['SELECT * FROM users', 'users'],
    ['SELECT * FROM users WHERE id = $1', 'users.id=1', '1'],
    ['SELECT * FROM users WHERE -1 = id OR id = 0', 'users.id=-1 users.id=0'],
    ['SELECT * FROM users WHERE id IN ($1, 2, NULL)', 'users.id=1 users.id=2', '1'],
    ['SELECT * FROM users WHERE id = ANY($1)', 'users.id=1 users.id=2', '{"1",2,NULL}'],
    ['SELECT * FROM users WHERE id = ANY($1)', 'users', '{{1},{2}}'],
    ['SELECT * FROM users WHERE id = ANY($1)', 'users', `{${[...Array(600).keys()]}}`],
    ['SELECT * FROM users WHERE id = ANY(ARRAY[1, $1]::int[])', 'users.id=1 users.id=2', '2'],
    ['SELECT * FROM users WHERE id NOT IN (1)', 'users'],
    ['SELECT * FROM users WHERE NOT id = 1', 'users'],
    ['SELECT * FROM users WHERE id = 1 OR score > 1', 'users'],
    ['SELECT * FROM likes WHERE post_id = 1 OR user_id = 2', 'likes.post_id=1 likes.user_id=2'],
    ['SELECT * FROM likes WHERE (post_id, user_id) IN ((1, 2), (3, 4))', 'likes.user_id=2 likes.user_id=4'],
    ['SELECT * FROM events_all WHERE id = 1', 'events.id=1'],
    ['SELECT * FROM animals WHERE id = 1', 'animals dogs'],
    ['SELECT * FROM ONLY animals WHERE id = 1', 'animals.id=1'],
    ['SELECT * FROM users WHERE id = 1; SELECT * FROM likes', 'users.id=1 likes'],
  ],
  spelling: [
    [`SELECT * FROM users WHERE id IN ('007', $1)`, 'users.id=7 users.id=8', ' +8 '],
    ['SELECT * FROM posts WHERE id = 9007199254740993', 'posts.id=9007199254740993'],
    ['SELECT * FROM users WHERE id = 1.0', 'users'],
    ['SELECT * FROM users WHERE id = 1.4::int', 'users'],
    ['SELECT * FROM users WHERE id = $1', 'users', Buffer.from([0, 0, 0, 1])],
    ['SELECT * FROM users WHERE token = $1', `users.token=${UUID}`, `{${UUID.toUpperCase()}}`],
    ['SELECT * FROM users WHERE email = $1', 'users', 'A@b.c'],
    ['SELECT * FROM users WHERE code = $1', 'users', 'a'],
    ['SELECT * FROM users WHERE score = 1', 'users'],
    ['SELECT * FROM users WHERE name = $1::citext', 'users', 'ANN'],
    ['SELECT * FROM users WHERE name = $1::varchar(3)', 'users', 'annie'],
    ['SELECT * FROM users WHERE name = 007::text', 'users'],
    ['SELECT * FROM users WHERE code = $1 AND name = $1', 'users', 'ann '],
    ['SELECT * FROM users WHERE name = $1', 'users.name=\ufffd users.name>', '\ud800'],
    ['SELECT * FROM posts WHERE twice = 20', 'posts'],
  ],
  'old values': [
    ['SELECT * FROM posts WHERE author_id = 1', BY_ANN],
    ['SELECT title FROM posts WHERE author_id = 1', 'posts.author_id=1 posts.author_id<'],
    ['SELECT title FROM posts WHERE author_id = 3', 'posts.author_id=3'],
    ['SELECT count(*) FROM posts WHERE author_id = 1', 'posts.author_id=1 posts.author_id<'],
    ['SELECT * FROM posts WHERE author_id = 1 ORDER BY id LIMIT 1', 'posts.author_id=1 posts.id=10'],
    ['SELECT * FROM posts WHERE author_id = 1 ORDER BY id OFFSET 1', 'posts.author_id=1 posts.author_id<'],
    [`SELECT * FROM users WHERE name = 'ann'`, 'users.name=ann users.name> users.id=1'],
    [`SELECT * FROM posts WHERE slug = 'first'`, 'posts.id=10'],
    ['SELECT count(*) FROM public.orders WHERE user_id = 1', 'orders.user_id=1'],
  ],
  joins: [
    ['SELECT * FROM users u JOIN posts p ON p.author_id = u.id WHERE u.id = 1', `users.id=1 ${BY_ANN}`],
    ['SELECT 1 FROM likes JOIN counts USING (post_id) WHERE post_id = 1', 'likes.post_id=1'],
    ['SELECT 1 FROM users u LEFT JOIN likes l ON l.user_id = u.id AND u.id = 1', 'users likes.user_id=1'],
    ['SELECT 1 FROM users u FULL JOIN likes l ON l.user_id = u.id AND u.id = 1', 'users likes'],
    ['SELECT p.* FROM posts p LEFT JOIN users u ON u.id = p.author_id', 'posts users.id=1 users.id=2'],
    [
      'SELECT p.* FROM posts p LEFT JOIN users u ON u.id = p.author_id ORDER BY u.name LIMIT 1',
      'posts users',
    ],
    ['SELECT p.* FROM posts p LEFT JOIN users u ON u.id = p.author_id WHERE u.id IS NULL', 'posts users'],
    [
      'SELECT p.* FROM posts p LEFT JOIN users u ON u.id = p.author_id ORDER BY 1 OFFSET 2',
      'posts users.id=2',
    ],
    ['SELECT p.* FROM posts p LEFT JOIN likes l ON l.post_id = p.id ORDER BY 1 OFFSET 2', 'posts likes'],
    ['SELECT p.* FROM posts p JOIN users u ON u.id = p.author_id', 'posts users'],
    ['SELECT u.id FROM posts p JOIN users u ON u.id = p.author_id WHERE p.id = 12', 'posts.id=12 users.id=2'],
    ['SELECT p.* FROM posts p JOIN users u ON u.id = p.author_id WHERE p.id = 13', 'posts.id=13 users'],
  ],
  'subqueries, views and CTEs': [
    [
      'SELECT 1 FROM users u WHERE id = 1 AND EXISTS (SELECT FROM likes WHERE user_id = u.id)',
      'users.id=1 likes.user_id=1',
    ],
    ['SELECT 1 FROM users WHERE id = 1 ORDER BY (SELECT count(*) FROM likes)', 'users.id=1 likes'],
    [
      'SELECT id, (SELECT count(*) FROM likes WHERE user_id = id) FROM users ORDER BY id LIMIT 1',
      'users likes.user_id=1',
    ],
    [
      'SELECT id, (SELECT count(*) FROM likes WHERE user_id = id) FROM users ORDER BY 2 LIMIT 1',
      'users likes',
    ],
    [
      'SELECT (SELECT count(p.id)) FROM posts p WHERE author_id = 3 LIMIT 0',
      'posts.author_id=3 posts.author_id<',
    ],
    ['SELECT * FROM (SELECT * FROM users LIMIT 2) s WHERE id = 1', 'users'],
    ['SELECT * FROM (SELECT id, count(*) OVER () FROM users) s WHERE id = 1', 'users'],
    [
      'SELECT * FROM (SELECT * FROM posts WHERE author_id = 1 ORDER BY id LIMIT 1) s WHERE id > 10',
      'posts.author_id=1 posts.author_id<',
    ],
    ['SELECT * FROM (SELECT id FROM users) s(n) WHERE n = 1', 'users.id=1'],
    ['SELECT id FROM users WHERE id = 1 EXCEPT SELECT user_id FROM likes', 'users.id=1 likes'],
    ['SELECT * FROM bylines WHERE id = 12', 'posts.id=12 users.id=2'],
    ['SELECT * FROM staff WHERE id = 1', 'users.id=1'],
    ['SELECT * FROM counts WHERE post_id = $1', 'likes.post_id=10', '10'],
    ['WITH users AS (SELECT * FROM users WHERE id = 1) SELECT * FROM users', 'users.id=1'],
    ['WITH users AS (SELECT 1) SELECT * FROM public.users', 'users'],
    ['WITH a AS (SELECT * FROM likes), likes AS (SELECT 1) SELECT * FROM a', 'likes'],
    ['SELECT (WITH likes AS (SELECT 1) TABLE likes) FROM likes', 'likes'],
    [
      'WITH RECURSIVE r AS (SELECT 1 id UNION SELECT u.id FROM users u JOIN r ON u.id = r.id + 1) TABLE r',
      'users',
    ],
    ['SELECT e.key FROM users u, json_each(to_json(u)) e WHERE u.id = 1', 'users.id=1'],
  ],
  relations: [
    ['SELECT * FROM drafts', '?relation'],
    ['SELECT * FROM sessions', '?relation'],
    ['SELECT * FROM totals', '?relation'],
    ['SELECT * FROM numbers', '?relation'],
    ['SELECT * FROM pg_class', '?relation'],
    ['SELECT * FROM information_schema.tables', '?relation'],
    ['SELECT xmin FROM users', '?relation'],
    ['SELECT * FROM orders', '?relation'],
    ['SELECT * FROM accounts WHERE id = 1', 'accounts.id=1'],
    ['SELECT count(*) FROM accounts', '?relation'],
    ['SELECT a.id FROM accounts a, auth.accounts b', '?relation'],
    ['SELECT * FROM secrets WHERE id = 1', 'secrets.id=1 users'],
    ['SELECT * FROM offers', '?function'],
  ],
  functions: [
    [
      `SELECT json_agg(u ORDER BY lower(name)), max(length(name)) FILTER (WHERE id BETWEEN 1 AND 2) FROM users u`,
      'users',
    ],
    [`SELECT at::date, date_trunc('day', at), extract(year FROM at), age(at, at) FROM posts`, 'posts'],
    [`SELECT 1 FROM posts WHERE to_tsvector('english', title) @@ plainto_tsquery('english', 'a')`, 'posts'],
    [`SELECT 1 FROM posts WHERE title @@ 'a'`, '?function'],
    ['SELECT now()', '?function'],
    ['SELECT CURRENT_DATE', '?function'],
    ['SELECT current_user', '?function'],
    ['SELECT age(at) FROM posts', '?function'],
    ['SELECT * FROM users ORDER BY random()', '?function'],
    [`SELECT current_setting('timezone')`, '?function'],
    [`SELECT ('timezone'::text).current_setting`, '?function'],
    ['SELECT * FROM recent', '?function'],
    ['SELECT u.shout FROM users u', '?function'],
    ['SELECT initcap(1)', '?function'],
    ['SELECT |/ 1', '?function'],
    ['SELECT 1::positive', '?function'],
    [`SELECT 'users'::regclass`, '?function'],
    [`SELECT * FROM posts WHERE at < 'now'`, '?function'],
    [`SELECT * FROM posts WHERE at <@ '["Today",)'::tstzrange`, '?function'],
    ['SELECT * FROM posts WHERE at < $1', '?function', 'tomorrow 10:00'],
    ['SELECT * FROM posts WHERE at < $1', 'posts', '2020-01-01'],
    ['SELECT slug::date FROM posts WHERE id = 11', '?function'],
    [`SELECT * FROM posts WHERE slug = $1 AND slug LIKE '%now%'`, 'posts.id=11', 'now'],
    ['SELECT * FROM users TABLESAMPLE BERNOULLI (50)', '?unknown'],
    ['SELECT xmlelement(name a)', '?unknown'],
  ],
  Prisma: [
    [
      'SELECT "public"."users"."id", "public"."users"."role"::text FROM "public"."users" WHERE ("public"."users"."id" = $1 AND 1=1) LIMIT $2 OFFSET $3',
      'users.id=1',
      '1',
      '1',
      '0',
    ],
    [
      'SELECT "public"."posts"."id", "public"."posts"."author_id" FROM "public"."posts" WHERE "public"."posts"."author_id" IN ($1) OFFSET $2',
      BY_ANN,
      '1',
      '0',
    ],
    [
      'SELECT COUNT(*) AS "_count$_all" FROM (SELECT "public"."likes"."post_id" FROM "public"."likes" WHERE "public"."likes"."post_id" = $1 OFFSET $2) AS "sub"',
      'likes.post_id=10',
      '10',
      '0',
    ],
    [
      'SELECT "public"."users"."id" FROM "public"."users" WHERE "public"."users"."role" = CAST($1::text AS "public"."Role") OFFSET $2',
      'users',
      'admin',
      '0',
    ],
    [
      `SELECT "public"."posts"."id", COALESCE("aggr"."_aggr_count", 0) AS "_aggr_count" FROM "public"."posts" LEFT JOIN (SELECT "public"."likes"."post_id", COUNT(*) AS "_aggr_count" FROM "public"."likes" WHERE 1=1 GROUP BY "public"."likes"."post_id") AS "aggr" ON ("public"."posts"."id" = "aggr"."post_id") WHERE "public"."posts"."author_id" = $1 OFFSET $2`,
      `${BY_ANN} likes.post_id=10 likes.post_id=11`,
      '1',
      '0',
    ],
  ],
  Drizzle: [
    [
      'select "id", "slug" from "posts" where "posts"."author_id" = $1 order by "posts"."id" desc limit $2',
      BY_ANN,
      '1',
      '5',
    ],
    [
      `select "posts"."id", "posts"."author_id", "posts_author"."data" as "author", "posts_likes"."data" as "likes" from "posts" "posts" left join lateral (select json_build_array("posts_author"."id", "posts_author"."name") as "data" from (select * from "users" "posts_author" where "posts_author"."id" = "posts"."author_id" limit $1) "posts_author") "posts_author" on true left join lateral (select coalesce(json_agg(json_build_array("posts_likes"."user_id")), '[]'::json) as "data" from "likes" "posts_likes" where "posts_likes"."post_id" = "posts"."id") "posts_likes" on true order by "posts"."id" limit $2 offset $3`,
      'posts users.id=2 likes.post_id=12',
      '1',
      '1',
      '2',
    ],
  ],
  Kysely: [
    [
      `select "id", (select coalesce(json_agg(agg), '[]') from (select "user_id" from "likes" where "likes"."post_id" = "posts"."id") as agg) as "likes" from "posts" where "author_id" = $1`,
      `${BY_ANN} likes.post_id=10 likes.post_id=11`,
      '1',
    ],
  ],
  Knex: [
    [
      'select "comments".*, "users"."name" from "comments" left join "users" on "users"."id" = "comments"."author_id" where "post_id" = $1',
      `${ON_FIRST} users.id=2 users.id=3`,
      '10',
    ],
  ],
  TypeORM: [
    [
      'SELECT DISTINCT "distinctAlias"."Post_id" AS "ids_Post_id" FROM (SELECT "Post"."id" AS "Post_id", "Post__likes"."user_id" AS "Post__likes_user_id" FROM "posts" "Post" LEFT JOIN "likes" "Post__likes" ON "Post__likes"."post_id"="Post"."id" WHERE (("Post"."id" = $1))) "distinctAlias" ORDER BY "Post_id" ASC LIMIT 1',
      'posts.id=10 likes.post_id=10',
      '10',
    ],
    [
      'SELECT "Post"."id" AS "Post_id", "Post"."author_id" AS "Post_author_id", "Post__author"."name" AS "Post__author_name" FROM "posts" "Post" LEFT JOIN "users" "Post__author" ON "Post__author"."id"="Post"."author_id" WHERE ( (("Post"."id" = $1)) ) AND ( "Post"."id" IN (10) )',
      'posts.id=10 users.id=1',
      '10',
    ],
  ],
  Sequelize: [
    [`SELECT "id", "name" FROM "users" AS "User" WHERE "User"."id" = '2';`, 'users.id=2'],
    [
      `SELECT "Post".*, "comments"."id" AS "comments.id" FROM (SELECT "Post"."id", "Post"."slug" FROM "posts" AS "Post" WHERE "Post"."author_id" = 1 ORDER BY "Post"."id" LIMIT 1) AS "Post" LEFT OUTER JOIN "comments" AS "comments" ON "Post"."id" = "comments"."post_id" ORDER BY "Post"."id";`,
      `posts.author_id=1 posts.id=10 ${ON_FIRST}`,
    ],
  ],
}
