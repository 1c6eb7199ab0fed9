// What the shop's customers ask for. One seed gives every set-up the same requests, to the same processes.
import { createHash } from 'node:crypto'
import { CATEGORIES, PRODUCTS, SEARCHES, type Queries } from './data.js'
import { PROCESSES } from './fleet.js'

/** A page, or a write and then the page that shows it. */
export interface Visit {
  write?: { method: string; path: string; content: object }
  page: string
  /** Which of the processes is asked first. */
  process: number
}

/** The kinds of write take turns, so that a few writes have the same mix as many. */
const WRITES = {
  cheap: ['order', 'price', 'order', 'order', 'name', 'order', 'price', 'order', 'price', 'order'],
  realistic: ['order', 'price', 'order', 'review', 'name', 'order', 'price', 'order', 'review', 'order'],
} as const

const upTo = (count: number) => Array.from({ length: count }, (_, i) => i + 1)
const searchPage = (id: number) => `/search?q=${encodeURIComponent(SEARCHES[id - 1])}`

export const requestsIn = (visits: Visit[]) => visits.length + visits.filter(({ write }) => write).length

export class Visits {
  private draws = 0
  private writes = 0
  /** The part of a write that the share has earned. */
  private owed = 0.5

  constructor(
    private readonly queries: Queries,
    private readonly seed = Math.random(),
  ) {}

  read(): Visit {
    const kind = this.random()
    if (kind < 0.2) return this.visit(`/categories/${this.popular(CATEGORIES)}`)
    if (kind < 0.3 && this.queries === 'realistic')
      return this.visit(searchPage(this.popular(SEARCHES.length)))
    return this.visit(`/products/${this.popular(PRODUCTS)}`)
  }

  write(): Visit {
    const kinds = WRITES[this.queries]
    const product = this.popular(PRODUCTS)
    const page = `/products/${product}`
    switch (kinds[this.writes++ % kinds.length]) {
      case 'order':
        return this.visit(page, {
          method: 'POST',
          path: '/orders',
          content: { productIds: [product, this.popular(PRODUCTS)] },
        })
      case 'price':
        return this.visit(page, {
          method: 'PUT',
          path: `${page}/price`,
          content: { cents: 100 + this.popular(9900) },
        })
      case 'review':
        return this.visit(page, {
          method: 'POST',
          path: `${page}/reviews`,
          content: { stars: 6 - this.popular(5) },
        })
      case 'name': {
        const category = `/categories/${this.popular(CATEGORIES)}`
        return this.visit(category, {
          method: 'PUT',
          path: `${category}/name`,
          content: { name: `Sale ${this.popular(99)}` },
        })
      }
    }
  }

  /** That many requests, of which `share` are writes. A write's page can make it one more. */
  mix(requests: number, share: number): Visit[] {
    const visits: Visit[] = []
    for (let count = 0; count < requests;) {
      const visit = this.writeIfOwed(share) ?? this.read()
      visits.push(visit)
      count += visit.write ? 2 : 1
    }
    return visits
  }

  /** Every page from every process, in any order, with that share of writes among them. */
  everyPage(share: number): Visit[] {
    const pages = [
      ...upTo(PRODUCTS).map((id) => `/products/${id}`),
      ...upTo(CATEGORIES).map((id) => `/categories/${id}`),
      ...(this.queries === 'realistic' ? upTo(SEARCHES.length).map(searchPage) : []),
    ]
    return pages
      .flatMap((page) => upTo(PROCESSES).map((process) => ({ page, process, place: this.random() })))
      .sort((a, b) => a.place - b.place)
      .flatMap((read) => [this.writeIfOwed(share) ?? [], read].flat())
  }

  /** When each visit is due, in ms from the start. Customers do not know of each other, so the times are random. */
  arrivals(visits: Visit[], perSecond: number): number[] {
    const duration = (requestsIn(visits) * 1000) / perSecond
    return visits.map(() => this.random() * duration).sort((a, b) => a - b)
  }

  private writeIfOwed(share: number) {
    this.owed += share
    if (this.owed < 1) return undefined
    // The page after it is a request too.
    this.owed += share - 1
    return this.write()
  }

  private visit(page: string, write?: Visit['write']): Visit {
    return { page, write, process: Math.floor(this.random() * PROCESSES) }
  }

  /** A few ids get most of the requests. */
  private popular(count: number) {
    return 1 + Math.floor(count * this.random() ** 3)
  }

  private random() {
    return createHash('sha256').update(`${this.seed} ${this.draws++}`).digest().readUInt32BE() / 2 ** 32
  }
}
