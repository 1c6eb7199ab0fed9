import { expect } from 'chai'
import { CountingService } from '../support/backend.js'
import { useWarnings } from '../support/warnings.js'
import { useSdk } from './sdk.js'

describe('a result that is not stored', () => {
  const otel = useSdk()
  useWarnings()

  it('is counted by its reason, which is on its span', async () => {
    const { spans, read } = otel.start()
    const svc = otel.open(new CountingService((value) => (value === 'once' ? [1].values() : value)), {
      storeIf: (value: unknown) => value !== 'bad',
    })
    for (const value of ['good', 'bad', 'bad', 'once']) await svc.get(value)
    expect((await read()).by('unstored', 'cache.reason')).to.eql({ storeIf: 2, usableOnce: 1 })
    const reasons = spans.withOutcome('miss').map(({ attributes }) => attributes['cache.unstored.reason'])
    expect(reasons).to.eql([undefined, 'storeIf', 'storeIf', 'usableOnce'])
  })

  it('is a bypass in a cache that is not enabled', async () => {
    const { spans, read } = otel.start()
    await otel.open(new CountingService(), { enabled: false }).get(1)
    expect([(await read()).by('calls', 'cache.outcome'), spans.withOutcome('bypass').length]).to.eql([
      { bypass: 1 },
      1,
    ])
  })
})
