import pg from 'pg'

export const CATEGORIES = 50
export const PRODUCTS = 1000

async function execute(databaseUrl: string, statements: string) {
  const client = new pg.Client(databaseUrl)
  await client.connect()
  await client.query(statements).finally(() => client.end())
}

/** A schema of the run's own, so that it touches nothing else in a database that it was given. */
export const createData = (databaseUrl: string, schema: string) =>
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
  )

export const dropData = (databaseUrl: string, schema: string) =>
  execute(databaseUrl, `DROP SCHEMA ${schema} CASCADE`)
