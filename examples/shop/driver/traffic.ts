// The shop's customers. Readers ask as fast as they are answered. Writers keep a pace, so that a quicker set-up
// does not get more writes, and they are separate, so that reads go on while writes wait for a failover.
import { Agent, request, type IncomingMessage } from 'node:http'
import { json } from 'node:stream/consumers'
import { setTimeout as pause } from 'node:timers/promises'
import type { Exchange } from './checker.js'
import { CATEGORIES, PRODUCTS } from './data.js'

export const READERS = 24
export const WRITERS = 4
/** Between the starts of one writer's writes, in ms. */
export const WRITE_PERIOD = 200
const TIMEOUT = 60_000

/** A few ids get most of the requests. */
const popular = (count: number) => 1 + Math.floor(count * Math.random() ** 3)

function anyWrite(): [method: string, path: string, body: object, page: string] {
  const [kind, product, category] = [Math.random(), popular(PRODUCTS), popular(CATEGORIES)]
  const page = `/products/${product}`
  if (kind < 0.6) return ['POST', '/orders', { productIds: [product, popular(PRODUCTS)] }, page]
  if (kind < 0.9) return ['PUT', `${page}/price`, { cents: 100 + popular(9900) }, page]
  return ['PUT', `/categories/${category}/name`, { name: `Sale ${popular(99)}` }, `/categories/${category}`]
}

export class Traffic {
  readonly history: Exchange[] = []
  private readonly agent = new Agent({ keepAlive: true, timeout: TIMEOUT })
  private readonly customers: Promise<void>[]
  private isRunning = true
  private turn = 0

  /** @param urls The processes that are up. */
  constructor(private readonly urls: () => string[]) {
    this.customers = [
      ...Array.from({ length: READERS }, () => this.browse()),
      ...Array.from({ length: WRITERS }, (_, i) =>
        pause((i * WRITE_PERIOD) / WRITERS).then(() => this.write()),
      ),
    ]
  }

  /** Waits for the requests that are under way. */
  async stop() {
    this.isRunning = false
    await Promise.all(this.customers)
    this.agent.destroy()
  }

  private async browse() {
    while (this.isRunning) {
      const path =
        Math.random() < 0.8 ? `/products/${popular(PRODUCTS)}` : `/categories/${popular(CATEGORIES)}`
      await this.send(this.next(), 'GET', path)
    }
  }

  private async write() {
    while (this.isRunning) {
      const period = pause(WRITE_PERIOD)
      const [method, path, body, page] = anyWrite()
      const url = this.next()
      await this.send(url, method, path, body)
      // As a browser follows a redirect, and lands on another process.
      await this.send(this.next(url), 'GET', page)
      await period
    }
  }

  private next(except?: string) {
    const urls = this.urls().filter((url) => url !== except)
    return urls[this.turn++ % urls.length]
  }

  private async send(url: string, method: string, path: string, content?: object) {
    const sent = performance.now()
    const body = await new Promise<IncomingMessage>((resolve, reject) => {
      const headers = content && { 'content-type': 'application/json' }
      const outgoing = request(url + path, { method, headers, agent: this.agent }, resolve)
      outgoing.on('error', reject).on('timeout', () => outgoing.destroy())
      outgoing.end(content && JSON.stringify(content))
    })
      .then(async (response) => {
        const parsed = (await json(response)) as Exchange['body']
        return response.statusCode! < 300 ? parsed : undefined
      })
      .catch(() => undefined)
    this.history.push({ method, path, sent, answered: performance.now(), body })
  }
}
