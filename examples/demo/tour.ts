// The demo proper: one cached client, taken through five phases of a service's life. Then a nested call.
import { randomUUID } from 'node:crypto'
import { setTimeout as pause } from 'node:timers/promises'
import { SpanKind } from '@opentelemetry/api'
import { cacheProxy } from 'glasscache'
import type Keyv from 'keyv'
import { showNestedCall } from './nested.js'
import { bold, columns, count, countOrDot, dim, heading, print } from './print.js'
import { printCounters, printSavings } from './report.js'
import { inSpan, type Metrics, type Sdk } from './sdk.js'
import { ShopClient, ShopError, type Shop } from './shop.js'
import { printTrees } from './trees.js'

const TTL = 1500
const BACKOFF = 100
const PRODUCTS = 30
const OUTCOMES = ['local', 'remote', 'wait', 'miss', 'fallback', 'failed']
const WIDTHS = [-17, 6, 6, 6, 6, 6, 8, 6, 9, 5]

export async function tour(shop: Shop, keyv: Keyv, sdk: Sdk): Promise<void> {
  const client = cacheProxy(new ShopClient(shop.url), {
    ttl: TTL,
    fallback: true,
    backoff: BACKOFF,
    localMax: 20,
    remoteCache: keyv,
    methods: { bestsellers: { ttl: '1m', refreshAfter: '1s' } },
    // Each run starts cold, whatever an earlier one left in Redis.
    version: randomUUID(),
  })
  shop.latency = 40

  const serve = (page: string, load: () => Promise<unknown>) =>
    inSpan(`page ${page}`, SpanKind.SERVER, load).catch((error: unknown) => {
      if (!(error instanceof ShopError)) throw error
    })
  const viewProduct = (id: number) => serve(`/product/${id}`, () => client.product(id))
  const viewHome = () => serve('/home', () => client.bestsellers())

  /** A few products get most of the views, as in a real shop. */
  async function traffic(duration: number): Promise<void> {
    const views: Promise<unknown>[] = []
    for (const end = Date.now() + duration; Date.now() < end; await pause(20)) {
      for (let i = 0; i < 9; i++) views.push(viewProduct(1 + Math.floor(PRODUCTS * Math.random() ** 3)))
      views.push(viewHome())
    }
    await Promise.all([...views, viewProduct(1)])
  }

  const outage = { duration: 0, requests: 0 }
  const phases: [title: string, story: string, run: () => Promise<unknown>][] = [
    [
      'Cold burst',
      '200 callers at once want 10 products. Each product is loaded once.',
      () => Promise.all(Array.from({ length: 200 }, (_, i) => viewProduct(1 + (i % 10)))),
    ],
    [
      'Steady traffic',
      'Memory has room for 20 entries. The remote tier answers for the rest.',
      () => traffic(1000),
    ],
    [
      'Expiry',
      `After a ${TTL / 1000} s lull the products load again. Bestsellers reload in the background.`,
      () => pause(TTL).then(() => traffic(400)),
    ],
    [
      'Backend outage',
      'The shop answers 503, so backoff sheds calls. Only a product never loaded fails.',
      async () => {
        const [start, requests] = [Date.now(), shop.requests]
        shop.isDown = true
        await traffic(TTL + 300)
        await viewProduct(PRODUCTS + 1)
        outage.duration = Date.now() - start
        outage.requests = shop.requests - requests
      },
    ],
    [
      'Recovery',
      'The shop is back. After a lull one call probes it, and fresh values return.',
      async () => {
        shop.isDown = false
        // A pause doubles, so with its jitter the last one is at most this long.
        await pause(1.2 * (outage.duration + BACKOFF))
        await viewProduct(1)
        await traffic(700)
      },
    ],
  ]

  try {
    heading('Five phases', 'how the calls ended, from the exported glasscache.calls')
    print(bold(columns(WIDTHS, ['', 'calls', ...OUTCOMES, '→ backend', 'shed'])))
    let before = figures(await sdk.metrics())
    for (const [index, [title, story, run]] of phases.entries()) {
      await run()
      await client.channel.flush()
      const after = figures(await sdk.metrics())
      print(
        columns(WIDTHS, [bold(`${index + 1} ${title}`), ...after.map((n, i) => countOrDot(n - before[i]))]),
      )
      print(dim(`  ${story}`))
      before = after
    }
    print(bold(columns(WIDTHS, ['Total', ...before.map(count)])))
  } finally {
    await client.channel.close()
  }

  printTrees(await sdk.spans())
  const metrics = await sdk.metrics()
  printCounters(metrics, ['product', 'bestsellers'], client.channel.stats().total)
  printSavings(metrics, shop.requests, outage.requests)
  await showNestedCall(shop, keyv, sdk)
}

function figures(metrics: Metrics): number[] {
  const calls = (outcome: string) => metrics('calls', { 'cache.outcome': outcome })
  const ends = OUTCOMES.map((outcome) => calls(outcome) + (outcome === 'failed' ? calls('failedWait') : 0))
  return [metrics('calls'), ...ends, metrics('load.duration'), metrics('shed')]
}
