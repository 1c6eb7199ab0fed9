import { expect } from 'chai'
import { createCache } from 'glasscache'
import { watch } from '../support/backend.js'
import { useProxies } from '../support/proxies.js'
import { SteeredStore } from '../support/steered-store.js'

describe('an observer that calls the cache', () => {
  const { manual, clock } = useProxies()

  it('makes a look-up of its own when it hears of one that found nothing', async () => {
    let again: Promise<unknown> | undefined
    const observe = ({ type }: any) => type === 'call' && (again ??= cache.get('a'))
    const cache = createCache({ subject: 's', remoteCache: new SteeredStore(), observers: [observe] })
    expect([await cache.get('a'), await again]).to.eql([undefined, undefined])
    await cache.channel.close()
  })

  it('gets the fallback at once when it hears that a load is slow', async () => {
    let again: ReturnType<typeof watch> | undefined
    const observe = ({ outcome }: any) => outcome === 'fallback' && (again ??= watch(svc.get(1)))
    const { svc, prime } = manual({ ttl: 10, fallback: true, softTimeout: 20, observers: [observe] })
    await prime('old', 1)
    await clock.tick(10)
    watch(svc.get(1))
    await clock.tick(20)
    expect(again!.value).to.equal('old')
  })
})
