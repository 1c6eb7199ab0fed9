// The shop's SQL, which all set-ups share.
import { ConflictException, NotFoundException } from '@nestjs/common'
import type { Query } from './database.js'
import type { Category, Product, Rating, Row } from './shop.js'

const PRODUCT = 'id, version, category_id AS "categoryId", name, cents, stock'
const RATINGS = `
  SELECT id, count(stars)::int AS version, category_id AS "categoryId", round(avg(stars), 1)::float AS stars
  FROM products LEFT JOIN reviews ON product_id = id`
const BEST_MATCHES = `
  SELECT product_id AS id, ts_rank(words, wanted) AS rank
  FROM descriptions, plainto_tsquery('english', $1) wanted
  WHERE words @@ wanted ORDER BY rank DESC, id LIMIT 10`

async function one<Row>(rows: Promise<Row[]>): Promise<Row> {
  const [row] = await rows
  if (row) return row
  throw new NotFoundException()
}

export const product = (query: Query, id: number) =>
  one(query<Product>(`SELECT ${PRODUCT} FROM products WHERE id = $1`, id))

export const category = (query: Query, id: number) =>
  one(query<Category>('SELECT * FROM categories WHERE id = $1', id))

export const productsIn = (query: Query, categoryId: number) =>
  query<Product>(`SELECT ${PRODUCT} FROM products WHERE category_id = $1 ORDER BY id`, categoryId)

export const rating = (query: Query, productId: number) =>
  one(query<Rating>(`${RATINGS} WHERE id = $1 GROUP BY id`, productId))

export const ratingsIn = (query: Query, categoryId: number) =>
  query<Rating>(`${RATINGS} WHERE category_id = $1 GROUP BY id ORDER BY id`, categoryId)

export function search(query: Query, words: string) {
  const text = `SELECT ${PRODUCT} FROM (${BEST_MATCHES}) best JOIN products USING (id) ORDER BY rank DESC, id`
  return query<Product>(text, words)
}

/** For a cache: no write changes which products match, though many change the products. */
export const searchIds = async (query: Query, words: string) =>
  (await query<Pick<Row, 'id'>>(BEST_MATCHES, words)).map(({ id }) => id)

export async function review(query: Query, productId: number, stars: number) {
  await query('INSERT INTO reviews SELECT id, $2 FROM products WHERE id = $1', productId, stars)
  return rating(query, productId)
}

export function setPrice(query: Query, id: number, cents: number) {
  const text = `UPDATE products SET cents = $2, version = version + 1 WHERE id = $1 RETURNING ${PRODUCT}`
  return one(query<Product>(text, id, cents))
}

export function renameCategory(query: Query, id: number, name: string) {
  const text = 'UPDATE categories SET name = $2, version = version + 1 WHERE id = $1 RETURNING *'
  return one(query<Category>(text, id, name))
}

/** Needs a transaction. */
export async function order(query: Query, productIds: number[]) {
  const text = `UPDATE products SET stock = stock - 1, version = version + 1 WHERE id = $1 RETURNING ${PRODUCT}`
  const products: Product[] = []
  // Rows that are locked in one order cannot deadlock.
  for (const id of productIds.toSorted((a, b) => a - b)) products.push(await one(query<Product>(text, id)))
  if (products.some(({ stock }) => stock < 0)) throw new ConflictException('Sold out')
  const cents = products.reduce((sum, each) => sum + each.cents, 0)
  await query('INSERT INTO orders (product_ids, cents) VALUES ($1, $2)', productIds, cents)
  return products
}
