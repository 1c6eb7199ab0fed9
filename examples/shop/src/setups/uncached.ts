// Every read goes to Postgres.
import { Injectable, Module } from '@nestjs/common'
import { Database } from '../database.js'
import { settings } from '../settings.js'
import { Shop } from '../shop.js'
import * as tables from '../tables.js'

@Injectable()
class UncachedShop implements Shop {
  constructor(private readonly database: Database) {}

  async productPage(id: number) {
    const { query } = this.database
    const [product, rating] = await Promise.all([
      tables.product(query, id),
      settings.showsRatings ? tables.rating(query, id) : undefined,
    ])
    return {
      category: await tables.category(query, product.categoryId),
      products: [product],
      ratings: rating && [rating],
    }
  }

  async categoryPage(id: number) {
    const { query } = this.database
    const [category, products, ratings] = await Promise.all([
      tables.category(query, id),
      tables.productsIn(query, id),
      settings.showsRatings ? tables.ratingsIn(query, id) : undefined,
    ])
    return { category, products, ratings }
  }

  async searchPage(words: string) {
    return { products: await tables.search(this.database.query, words) }
  }

  setPrice(id: number, cents: number) {
    return this.database.transaction((query) => tables.setPrice(query, id, cents))
  }

  renameCategory(id: number, name: string) {
    return this.database.transaction((query) => tables.renameCategory(query, id, name))
  }

  order(productIds: number[]) {
    return this.database.transaction((query) => tables.order(query, productIds))
  }

  review(productId: number, stars: number) {
    return this.database.transaction((query) => tables.review(query, productId, stars))
  }

  async purge() {}
}

@Module({ providers: [{ provide: Shop, useClass: UncachedShop }], exports: [Shop] })
export class ShopModule {}
