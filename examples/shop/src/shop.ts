/** Each write raises the version of the rows that it changes. */
export interface Row {
  id: number
  version: number
}

export interface Category extends Row {
  name: string
}

export interface Product extends Row {
  categoryId: number
  name: string
  cents: number
  stock: number
}

/** A product's reviews, summed up. Its id is the product's. Reviews are only added, so their number is its version. */
export interface Rating extends Row {
  categoryId: number
  stars: number
}

/** A category, with one of its products or with all. */
export interface Page {
  category: Category
  products: Product[]
  ratings?: Rating[]
}

export type SearchPage = Pick<Page, 'products'>

/** What the routes need. Each file in setups/ provides it in its own way. */
export abstract class Shop {
  abstract productPage(id: number): Promise<Page>
  abstract categoryPage(id: number): Promise<Page>
  abstract searchPage(words: string): Promise<SearchPage>
  abstract setPrice(id: number, cents: number): Promise<Product>
  abstract renameCategory(id: number, name: string): Promise<Category>
  /** Takes one of each product from the stock, or none at all. */
  abstract order(productIds: number[]): Promise<Product[]>
  abstract review(productId: number, stars: number): Promise<Rating>
  /** Empties the cache, in all processes. */
  abstract purge(): Promise<unknown>
}
