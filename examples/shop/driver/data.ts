import pg from 'pg'

export const CATEGORIES = 50
export const PRODUCTS = 1000

/** Cheap queries are look-ups by index. Realistic ones add ratings, which are aggregates, and a full-text search. */
export const QUERIES = ['cheap', 'realistic'] as const
export type Queries = (typeof QUERIES)[number]

const MATERIALS = 'oak steel glass wool cotton leather bamboo copper marble linen'.split(' ')
const THINGS = 'lamp chair table shelf bowl rug clock mirror basket vase stool tray box'.split(' ')
/** What customers search for. Each finds products. */
export const SEARCHES = [
  ...THINGS,
  ...MATERIALS,
  ...MATERIALS.flatMap((material) => THINGS.map((thing) => `${material} ${thing}`)),
]

const wordFor = (words: string[]) => `('{${words}}'::text[])[1 + id % ${words.length}]`

/** A product has 20 to 100 reviews. The indexes are those that an uncached shop would want. */
const REVIEWS_AND_DESCRIPTIONS = `
  CREATE TABLE reviews AS
    SELECT id AS product_id, 1 + (id + n * n) % 5 AS stars
    FROM products, generate_series(1, 20 + id * 37 % 81) n;
  CREATE INDEX ON reviews (product_id) INCLUDE (stars);
  CREATE TABLE descriptions AS
    SELECT id AS product_id, to_tsvector('english', concat_ws(' ',
      name, 'is a', ${wordFor(MATERIALS)}, ${wordFor(THINGS)}, 'for every room, made by hand and sent in two days'
    )) AS words FROM products;
  CREATE INDEX ON descriptions USING gin (words)`

async function execute(databaseUrl: string, ...requests: string[]) {
  const client = new pg.Client(databaseUrl)
  await client.connect()
  try {
    for (const statements of requests) await client.query(statements)
  } finally {
    await client.end()
  }
}

/** A schema of the run's own, so that it touches nothing else in a database that it was given. */
export const createData = (databaseUrl: string, schema: string, queries: Queries) =>
  execute(
    databaseUrl,
    `CREATE SCHEMA ${schema};
     SET search_path = ${schema};
     CREATE TABLE categories (id int PRIMARY KEY, version int NOT NULL, name text NOT NULL);
     CREATE TABLE products (
       id int PRIMARY KEY, version int NOT NULL, category_id int NOT NULL REFERENCES categories,
       name text NOT NULL, cents int NOT NULL, stock int NOT NULL
     );
     CREATE INDEX ON products (category_id);
     CREATE TABLE orders (id serial PRIMARY KEY, product_ids int[] NOT NULL, cents int NOT NULL);
     INSERT INTO categories SELECT i, 1, 'Category ' || i FROM generate_series(1, ${CATEGORIES}) i;
     INSERT INTO products
       SELECT i, 1, 1 + (i - 1) % ${CATEGORIES}, 'Product ' || i, 499 + i, 1000000
       FROM generate_series(1, ${PRODUCTS}) i;
     ANALYZE categories, products`,
    // The vacuum lets Postgres answer from the index alone.
    ...(queries === 'cheap' ? [] : [REVIEWS_AND_DESCRIPTIONS, 'VACUUM ANALYZE reviews, descriptions']),
  )

export const dropData = (databaseUrl: string, schema: string) =>
  execute(databaseUrl, `DROP SCHEMA ${schema} CASCADE`)
