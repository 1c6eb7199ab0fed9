// The application. It names no tag, and invalidates nothing.
import { createServer } from 'node:http'
import { cacheFunction, cacheGroup, cacheProxy } from 'glasscache'
import { inspector } from 'glasscache/inspector'
import { watchPostgres } from 'glasscache/postgres'
import pg from 'pg'

export const SCHEMA = `
  CREATE TABLE products (id int PRIMARY KEY, name text NOT NULL, price int NOT NULL);
  CREATE TABLE reviews (id serial PRIMARY KEY, product_id int NOT NULL REFERENCES products, words text NOT NULL);
  INSERT INTO products VALUES (1, 'Kettle', 30), (2, 'Teapot', 18);
  INSERT INTO reviews (product_id, words) VALUES (1, 'Boils fast.');
  CREATE PUBLICATION glasscache FOR TABLE products, reviews`

class Catalog {
  constructor(private readonly pool: pg.Pool) {}

  async product(id: number): Promise<{ name: string; price: number } | undefined> {
    return (await this.pool.query('SELECT name, price FROM products WHERE id = $1', [id])).rows[0]
  }

  async reviews(id: number): Promise<string[]> {
    const { rows } = await this.pool.query(
      'SELECT id, words FROM reviews WHERE product_id = $1 ORDER BY id',
      [id],
    )
    return rows.map(({ words }) => words)
  }
}

export function openShop(url: string) {
  const pool = new pg.Pool({ connectionString: url })
  const database = watchPostgres(pg, { connection: url })
  const group = cacheGroup({ name: 'shop', ttl: '1h', database })
  const catalog = cacheProxy(new Catalog(pool), { group })

  async function render(id: number) {
    const [product, reviews] = await Promise.all([catalog.product(id), catalog.reviews(id)])
    return product && [`${product.name}, $${product.price}.`, ...reviews].join(' ')
  }
  const page = cacheFunction(render, { group, subject: 'pages' })

  const inspect = inspector(group)
  const server = createServer(async (request, response) => {
    if (request.url!.startsWith('/cache')) return inspect(request, response)
    const id = /^\/products\/(\d{1,9})$/.exec(request.url!)?.[1]
    response.setHeader('content-type', 'text/plain; charset=utf-8')
    try {
      const text = id && (await page(Number(id)))
      response.writeHead(text ? 200 : 404).end(text ?? 'Not found.')
    } catch {
      response.writeHead(500).end('The database has failed.')
    }
  })

  async function close() {
    server.close().closeAllConnections()
    await group.close()
    await Promise.all([database.close(), pool.end()])
  }
  return { server, database, renderings: () => page.channel.stats().total.miss, close }
}
