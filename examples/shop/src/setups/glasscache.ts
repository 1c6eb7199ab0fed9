// glasscache, in memory and in Redis. Rows are tagged where they are read, and no write names a page.
import { Injectable, Logger, Module } from '@nestjs/common'
import { cacheable, cached, invalidates } from 'glasscache'
import { GlasscacheGroup, GlasscacheModule, type GlasscacheOptions } from 'glasscache/nest'
import { redisCoordinator } from 'glasscache/redis'
import { Redis } from 'ioredis'
import { AdminGuard } from '../admin.guard.js'
import { Database, type Query } from '../database.js'
import { settings } from '../settings.js'
import { Shop } from '../shop.js'
import * as tables from '../tables.js'

@Injectable()
@cacheable({ subject: 'catalog' })
class Catalog {
  constructor(private readonly database: Database) {}

  @cached({ tags: (_product, [id]) => [`product:${id}`] })
  async product(id: number) {
    return tables.product(this.database.query, id)
  }

  @cached({ tags: (_category, [id]) => [`category:${id}`] })
  async category(id: number) {
    return tables.category(this.database.query, id)
  }

  @cached({ tags: (products) => products.map(({ id }) => `product:${id}`) })
  async productsIn(categoryId: number) {
    return tables.productsIn(this.database.query, categoryId)
  }

  @cached({ tags: (_rating, [id]) => [`rating:${id}`] })
  async rating(productId: number) {
    return tables.rating(this.database.query, productId)
  }

  @cached({ tags: (ratings) => ratings.map(({ id }) => `rating:${id}`) })
  async ratingsIn(categoryId: number) {
    return tables.ratingsIn(this.database.query, categoryId)
  }

  @cached()
  async searchIds(words: string) {
    return tables.searchIds(this.database.query, words)
  }

  @invalidates((_query, id) => [`rating:${id}`])
  async review(query: Query, productId: number, stars: number) {
    return tables.review(query, productId, stars)
  }

  @invalidates((_query, id) => [`product:${id}`])
  async setPrice(query: Query, id: number, cents: number) {
    return tables.setPrice(query, id, cents)
  }

  @invalidates((_query, id) => [`category:${id}`])
  async renameCategory(query: Query, id: number, name: string) {
    return tables.renameCategory(query, id, name)
  }

  @invalidates((_query, ids) => ids.map((id) => `product:${id}`))
  async order(query: Query, productIds: number[]) {
    return tables.order(query, productIds)
  }
}

// A page is quicker to put together than to fetch, so pages stay in memory.
@Injectable()
@cacheable({ subject: 'pages', remoteCache: [] })
class CachedShop implements Shop {
  constructor(
    private readonly catalog: Catalog,
    private readonly database: Database,
    private readonly group: GlasscacheGroup,
  ) {}

  @cached()
  async productPage(id: number) {
    const [product, rating] = await Promise.all([
      this.catalog.product(id),
      settings.showsRatings ? this.catalog.rating(id) : undefined,
    ])
    return {
      category: await this.catalog.category(product.categoryId),
      products: [product],
      ratings: rating && [rating],
    }
  }

  @cached()
  async categoryPage(id: number) {
    const [category, products, ratings] = await Promise.all([
      this.catalog.category(id),
      this.catalog.productsIn(id),
      settings.showsRatings ? this.catalog.ratingsIn(id) : undefined,
    ])
    return { category, products, ratings }
  }

  @cached()
  async searchPage(words: string) {
    const ids = await this.catalog.searchIds(words)
    return { products: await Promise.all(ids.map((id) => this.catalog.product(id))) }
  }

  setPrice(id: number, cents: number) {
    return this.transaction((query) => this.catalog.setPrice(query, id, cents))
  }

  renameCategory(id: number, name: string) {
    return this.transaction((query) => this.catalog.renameCategory(query, id, name))
  }

  order(productIds: number[]) {
    return this.transaction((query) => this.catalog.order(query, productIds))
  }

  review(productId: number, stars: number) {
    return this.transaction((query) => this.catalog.review(query, productId, stars))
  }

  purge() {
    return this.group.invalidate()
  }

  /** The group's goes around the database's, so that it ends after the commit. */
  private transaction<Result>(work: (query: Query) => Promise<Result>) {
    return this.group.transaction(() => this.database.transaction(work), { atEndOnly: true })
  }
}

function useFactory(): GlasscacheOptions {
  const { name, redis: address } = settings
  const redis = typeof address === 'string' ? new Redis(address) : new Redis(address)
  redis.on('error', (error) => new Logger('Redis').debug(error.message))
  // With `retryFor`, a write waits a failover out, instead of answering before the others have heard of it.
  const coordinator = redisCoordinator(redis, { prefix: name, strict: true, retryFor: '30s' })
  async function onClose() {
    await coordinator.close()
    redis.disconnect()
  }
  return { name, ttl: '1m', remoteCache: redis, coordinator, uniform: true, onClose }
}

@Module({
  imports: [
    GlasscacheModule.forRootAsync({ useFactory, inspector: { path: 'admin/cache', guards: [AdminGuard] } }),
  ],
  providers: [Catalog, { provide: Shop, useClass: CachedShop }],
  exports: [Shop],
})
export class ShopModule {}
