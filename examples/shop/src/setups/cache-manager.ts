// @nestjs/cache-manager on Redis, with the deletes that a careful author would write:
//
// - It has no memory tier, which another process's write could not reach.
// - A write deletes after its commit, and answers only once Redis has confirmed. A delete that fails is repeated.
// - It deletes every page that shows the row, and the row first, so that no page is made anew from the old one.
// - A write cannot name the searches that show a product. So a search keeps only ids, and gets their rows in one `mget`.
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
      const [product, rating] = await Promise.all([
        this.product(id),
        settings.showsRatings ? this.rating(id) : undefined,
      ])
      return {
        category: await this.category(product.categoryId),
        products: [product],
        ratings: rating && [rating],
      }
    })
  }

  categoryPage(id: number) {
    return this.read(`categoryPage:${id}`, async () => {
      const [category, products, ratings] = await Promise.all([
        this.category(id),
        this.productsIn(id),
        settings.showsRatings ? this.ratingsIn(id) : undefined,
      ])
      return { category, products, ratings }
    })
  }

  async searchPage(words: string) {
    const ids = await this.read(`search:${words}`, () => tables.searchIds(this.database.query, words))
    const found = await this.cache.mget<Product>(ids.map((id) => `product:${id}`)).catch(() => [])
    return { products: await Promise.all(ids.map((id, place) => found[place] ?? this.product(id))) }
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

  async review(productId: number, stars: number) {
    const rating = await this.database.transaction((query) => tables.review(query, productId, stars))
    await this.delete([`rating:${productId}`, `ratingsIn:${rating.categoryId}`])
    await this.delete([`productPage:${productId}`, `categoryPage:${rating.categoryId}`])
    return rating
  }

  purge() {
    return this.cache.clear()
  }

  private product(id: number) {
    return this.read(`product:${id}`, () => tables.product(this.database.query, id))
  }

  private rating(productId: number) {
    return this.read(`rating:${productId}`, () => tables.rating(this.database.query, productId))
  }

  private ratingsIn(categoryId: number) {
    return this.read(`ratingsIn:${categoryId}`, () => tables.ratingsIn(this.database.query, categoryId))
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
