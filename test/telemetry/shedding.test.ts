import { expect } from 'chai'
import { CountingService, ManualService, rejection, watch } from '../support/backend.js'
import { useClock } from '../support/clock.js'
import { useSdk } from './sdk.js'

describe('shedding, in telemetry', () => {
  const otel = useSdk()
  const clock = useClock()

  it('counts each shed call by its reason, which is on its span', async () => {
    const { spans, read } = otel.start()
    const svc = otel.open(new ManualService(), {
      concurrency: 1,
      timeout: 100,
      methods: { list: { queueTimeout: 10 } },
    })
    for (const call of [svc.get(1), svc.get(2), svc.get(3), svc.get(3), svc.list()]) watch(call)
    await clock.tick(200)
    expect((await read()).by('shed', 'cache.reason')).to.eql({ queueTimeout: 1, stalled: 2 })
    const reasons = spans.ended.map(({ attributes }) => attributes['cache.shed.reason']).filter(Boolean)
    expect(reasons).to.eql(['queueTimeout', 'stalled', 'stalled'])
    expect(spans.ended).to.have.members(spans.started)
  })

  it('has a gauge for a paused method', async () => {
    const { read } = otel.start()
    const backend = new CountingService(() => Promise.reject(new Error('down')))
    const svc = otel.open(backend, { methods: { get: { backoff: 100 } } })
    for (let id = 0; id < 7; id++) await rejection(svc.get(id))
    const during = await read()
    expect([during.by('method.paused', 'cache.method'), during.by('shed', 'cache.reason')]).to.eql([
      { get: 1 },
      { backoff: 2 },
    ])
    backend.answer = () => 'up'
    await clock.tick(120)
    await svc.get(9)
    expect((await read()).sum('method.paused')).to.equal(0)
  })
})
