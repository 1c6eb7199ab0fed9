// The SDK's limit on series, and the View of docs/observability.md that lifts it.
import { expect } from 'chai'
import { readPage } from '../docs/pages.js'
import { useSdk } from './sdk.js'

const METHODS = 700

describe('the series of many methods', () => {
  const otel = useSdk()

  async function collect(views: object[]) {
    const { read } = otel.start({ views })
    const names = Array.from({ length: METHODS }, (_, index) => `method${index}`)
    const target = Object.fromEntries(names.map((name) => [name, async () => name]))
    const cache = otel.open(target, { otel: { spans: 'none' } })
    for (const name of names) {
      await Promise.all([cache[name](), cache[name]()])
      await cache[name]()
    }
    const collection = await read()
    const overflowing = collection.metrics.filter(({ dataPoints }) =>
      dataPoints.some(({ attributes }: any) => attributes['otel.metric.overflow']),
    )
    return { collection, overflowing: overflowing.map(({ descriptor }) => descriptor.name) }
  }

  it('overflow at 2 000 by default', async () => {
    const { collection, overflowing } = await collect([])
    expect(overflowing).to.have.members(['glasscache.calls', 'glasscache.events'])
    expect(collection.metric('calls').dataPoints).to.have.length(2000)
  })

  it('all stay apart with the View of the docs', async () => {
    const [, view] = /`views: \[(\{.*?\})\]`/.exec(readPage('docs/observability.md').text)!
    const { collection, overflowing } = await collect([new Function(`return ${view}`)()])
    expect(overflowing).to.eql([])
    expect(collection.points('calls')).to.have.length(3 * METHODS)
    expect(collection.sum('load.duration')).to.equal(METHODS)
  })
})
