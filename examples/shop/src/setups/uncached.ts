// Every read goes to Postgres.
import { Injectable, Module } from '@nestjs/common'
import { Database } from '../database.js'
import { Shop } from '../shop.js'
import * as tables from '../tables.js'

@Injectable()
class UncachedShop implements Shop {
  constructor(private readonly database: Database) {}

  async productPage(id: number) {
    const product = await tables.product(this.database.query, id)
    return { category: await tables.category(this.database.query, product.categoryId), products: [product] }
  }

  async categoryPage(id: number) {
    const { query } = this.database
    const [category, products] = await Promise.all([tables.category(query, id), tables.productsIn(query, id)])
    return { category, products }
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
}

@Module({ providers: [{ provide: Shop, useClass: UncachedShop }], exports: [Shop] })
export class ShopModule {}
