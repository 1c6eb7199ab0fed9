// Starts a Postgres and the shop in shop.ts, and changes rows from psql. Usage: npm run start:postgres [-- --serve]
import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import { startPostgres } from './server.js'
import { openShop, SCHEMA } from './shop.js'

const interrupted = new Promise((resolve) => process.on('SIGINT', resolve).on('SIGTERM', resolve))
const postgres = await startPostgres()
try {
  await postgres.psql(SCHEMA)
  const shop = openShop(postgres.url)
  await tour(shop).finally(shop.close)
} finally {
  await postgres.stop()
}

async function tour({ server, database, renderings }: ReturnType<typeof openShop>) {
  await database.ready()
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`

  async function visit(...ids: number[]) {
    for (const id of ids) {
      const before = renderings()
      const text = await (await fetch(`${origin}/products/${id}`)).text()
      console.log(`GET /products/${id}  ${renderings() > before ? 'rendered' : 'cached  '}  ${text}`)
    }
  }

  async function change(sql: string) {
    console.log(`\npsql: ${sql}`)
    await postgres.psql(sql)
    // The change counts within `maxLag` anyway. This makes it certain for the very next request.
    await database.sync()
  }

  await visit(1, 2, 1, 2)
  await change('UPDATE products SET price = 25 WHERE id = 1')
  await visit(1, 2)
  await change("INSERT INTO reviews (product_id, words) VALUES (2, 'Pours well.')")
  await visit(1, 2)

  if (!process.argv.includes('--serve')) return
  console.log(`\nA page:        ${origin}/products/1\nThe inspector: ${origin}/cache`)
  console.log(`The database:  psql ${postgres.url}\nCtrl-C ends it.`)
  await interrupted
}
