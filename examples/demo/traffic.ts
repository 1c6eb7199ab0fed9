// Endless traffic on two caches, with rows that change and outages that come round.
import { randomUUID } from 'node:crypto'
import { setTimeout as pause } from 'node:timers/promises'
import { SpanKind } from '@opentelemetry/api'
import { cacheBatch, cacheProxy, RemoteCache } from 'glasscache'
import type Keyv from 'keyv'
import { inSpan } from './sdk.js'
import { ShopClient, ShopError, type Shop } from './shop.js'

const PRODUCTS = 1500
const CUSTOMERS = 3000
/** In seconds. */
export const CYCLE = 40
const SHOP_DOWN = [10, 14]
const STORE_DOWN = [24, 29]

/** The remote tier, behind a switch. */
class Switched extends RemoteCache {
  isDown = false

  constructor(private readonly keyv: Keyv) {
    super()
  }

  override get(key: string) {
    return this.reach(() => this.keyv.get(key))
  }

  override set(key: string, value: unknown, ttl: number) {
    return this.reach(() => this.keyv.set(key, value, ttl))
  }

  override delete(key: string) {
    return this.reach(() => this.keyv.delete(key))
  }

  private async reach<T>(operation: () => Promise<T>): Promise<T> {
    await pause(1)
    if (this.isDown) throw new Error('the store is down')
    return operation()
  }
}

/** A few ids get most of the views, as in a real shop. */
const popular = (count: number) => Math.floor(count ** (Math.random() ** 1.4))

export function startTraffic(shop: Shop, keyv: Keyv, signal: AbortSignal) {
  const store = new Switched(keyv)
  const client = cacheProxy(new ShopClient(shop.url), {
    ttl: '8s',
    randomTtl: true,
    fallback: true,
    backoff: 250,
    localMax: 200,
    remoteCache: store,
    audit: 0.05,
    advise: true,
    methods: { bestsellers: { ttl: '1m', refreshAfter: '3s' } },
    version: randomUUID(),
  })
  const customer = cacheBatch(
    async (ids: number[]) => {
      await pause(4 + 10 * Math.random())
      return new Map(ids.map((id) => [id, { id, name: `Customer ${id}` }]))
    },
    { subject: 'customers', ttl: '30s', localMax: 300, audit: 0.05, advise: true },
  )
  shop.latency = 40
  shop.spread = 0.6

  const serve = (page: string, load: () => Promise<unknown>) =>
    void inSpan(`page ${page}`, SpanKind.SERVER, load).catch((error: unknown) => {
      if (!(error instanceof ShopError) && !signal.aborted) throw error
    })

  /** Half of the changes go unannounced, which is what the audits find. */
  function changePrice(): void {
    const id = 3 + popular(PRODUCTS)
    shop.prices.set(id, 499 + Math.floor(5000 * Math.random()))
    if (Math.random() < 0.5) void client.product.delete(id)
  }

  async function run(): Promise<void> {
    for (const start = Date.now(); !signal.aborted; await pause(25)) {
      const elapsed = (Date.now() - start) / 1000
      const isDuring = ([from, to]: number[]) => elapsed % CYCLE >= from && elapsed % CYCLE < to
      shop.isDown = isDuring(SHOP_DOWN)
      store.isDown = isDuring(STORE_DOWN)
      const views = 7 + 2 * Math.sin(elapsed / 4) + 2 * Math.random()
      for (let i = 0; i < views; i++) serve('/product', () => client.product(popular(PRODUCTS)))
      for (let i = 0; i < views / 3; i++) serve('/account', () => customer(popular(CUSTOMERS)))
      serve('/home', () => client.bestsellers())
      if (Math.random() < 0.08) changePrice()
    }
    // So that the invalidations which wait for it can land.
    store.isDown = false
    await Promise.all(channels.map((channel) => channel.close()))
  }

  const channels = [client.channel, customer.channel]
  return { channels, done: run() }
}
