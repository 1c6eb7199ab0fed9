// The tour's last stop: a cached page that is made from a cached product, and a write that reaches both.
import { randomUUID } from 'node:crypto'
import { SpanKind } from '@opentelemetry/api'
import { cacheFunction, cacheGroup } from 'glasscache'
import type Keyv from 'keyv'
import { bold, columns, dim, heading, print } from './print.js'
import { inSpan, type Sdk } from './sdk.js'
import { ShopClient, type Shop } from './shop.js'
import { printTrace } from './trees.js'

const ID = 7
const WIDTHS = [-24, -18, 9]

export async function showNestedCall(shop: Shop, keyv: Keyv, sdk: Sdk): Promise<void> {
  const client = new ShopClient(shop.url)
  const group = cacheGroup({ name: 'demo', ttl: '1m', remoteCache: keyv, version: randomUUID() })
  const product = cacheFunction((id: number) => client.product(id), {
    group,
    subject: 'products',
    tags: (_product, [id]) => [`product:${id}`],
  })
  const offer = cacheFunction(
    async (id: number) => {
      const { name, cents } = await product(id)
      return `${name}: $${(cents / 100).toFixed(2)}`
    },
    { group, subject: 'offers' },
  )

  /** Returns the id of its trace. */
  function view(title: string): Promise<string> {
    return inSpan(`page /offer/${ID}`, SpanKind.SERVER, async (span) => {
      const requests = shop.requests
      print(columns(WIDTHS, [title, await offer(ID), `${shop.requests - requests}`]))
      return span.spanContext().traceId
    })
  }

  heading('A nested call', 'an offer is made from a product, and only the product has a tag')
  print(bold(columns(WIDTHS, ['', 'the offer', '→ backend'])))
  let traceId: string
  try {
    await view('First view')
    await view('Second view')
    shop.prices.set(ID, 199)
    await group.invalidate({ tags: [`product:${ID}`] })
    print(dim(`  The price changes, and the tag product:${ID} is invalidated.`))
    traceId = await view('After the invalidation')
  } finally {
    await group.close()
  }
  print()
  print(`${bold('That last view')}: the offer fell with its product, and links to the invalidation`)
  printTrace(traceId, await sdk.spans())
}
