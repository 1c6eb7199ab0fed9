// @nestjs/cache-manager on Redis, with the deletes that a careful author would write:
//
// - It has no memory tier, which another process's write could not reach.
// - A write deletes after its commit, and answers only once Redis has confirmed. A delete that fails is repeated.
// - It deletes every page that shows the row, and the row first, so that no page is made anew from the old one.
//
// What no delete can prevent: a load that read the old row before the commit, and stores it after the delete.
import { setTimeout as pause } from 'node:timers/promises'
import KeyvRedis from '@keyv/redis'
import { CACHE_MANAGER, CacheModule } from '@nestjs/cache-manager'
import { Inject, Injectable, Module } from '@nestjs/common'
import type { Cache } from 'cache-manager'
import { Keyv } from 'keyv'
import { Database } from '../database.js'
import { settings } from '../settings.js'
import { Shop, type Product } from '../shop.js'
import * as tables from '../tables.js'

const TTL = 60_000
const RETRY_FOR = 30_000

@Injectable()
class CacheManagerShop implements Shop {
  constructor(
    private readonly database: Database,
    @Inject(CACHE_MANAGER) private readonly cache: Cache,
  ) {}

  productPage(id: number) {
    return this.read(`productPage:${id}`, async () => {
      const product = await this.read(`product:${id}`, () => tables.product(this.database.query, id))
      return { category: await this.category(product.categoryId), products: [product] }
    })
  }

  categoryPage(id: number) {
    return this.read(`categoryPage:${id}`, async () => {
      const [category, products] = await Promise.all([this.category(id), this.productsIn(id)])
      return { category, products }
    })
  }

  async setPrice(id: number, cents: number) {
    const product = await this.database.transaction((query) => tables.setPrice(query, id, cents))
    await this.forgetProducts([product])
    return product
  }

  async renameCategory(id: number, name: string) {
    const category = await this.database.transaction((query) => tables.renameCategory(query, id, name))
    await this.delete([`category:${id}`])
    const products = await this.productsIn(id)
    await this.delete([`categoryPage:${id}`, ...products.map((product) => `productPage:${product.id}`)])
    return category
  }

  async order(productIds: number[]) {
    const products = await this.database.transaction((query) => tables.order(query, productIds))
    await this.forgetProducts(products)
    return products
  }

  private category(id: number) {
    return this.read(`category:${id}`, () => tables.category(this.database.query, id))
  }

  private productsIn(categoryId: number) {
    return this.read(`productsIn:${categoryId}`, () => tables.productsIn(this.database.query, categoryId))
  }

  private async forgetProducts(products: Product[]) {
    await this.delete(products.flatMap(({ id, categoryId }) => [`product:${id}`, `productsIn:${categoryId}`]))
    await this.delete(
      products.flatMap(({ id, categoryId }) => [`productPage:${id}`, `categoryPage:${categoryId}`]),
    )
  }

  /** `wrap` rejects if Redis does not take the value, which is no reason to fail a read. */
  private read<Value>(key: string, load: () => Promise<Value>): Promise<Value> {
    let loading: Promise<Value> | undefined
    return this.cache.wrap(key, () => (loading = load())).catch(() => loading ?? load())
  }

  private async delete(keys: string[]) {
    for (const end = Date.now() + RETRY_FOR; ; await pause(100)) {
      try {
        return await Promise.all(keys.map((key) => this.cache.del(key)))
      } catch (error) {
        if (Date.now() > end) throw error
      }
    }
  }
}

async function useFactory() {
  const { redis, name: namespace } = settings
  const address = typeof redis === 'string' ? redis : { name: redis.name, sentinelRootNodes: redis.sentinels }
  // Without `throwOnErrors`, a delete that failed looks like one that found nothing.
  const store = new KeyvRedis(address, { throwOnErrors: true })
  const keyv = new Keyv({ store, namespace, throwOnErrors: true })
  await store.getClient()
  return { stores: [keyv], ttl: TTL }
}

@Module({
  imports: [CacheModule.registerAsync({ useFactory })],
  providers: [{ provide: Shop, useClass: CacheManagerShop }],
  exports: [Shop],
})
export class ShopModule {}
