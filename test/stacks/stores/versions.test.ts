import { expect } from 'chai'
import Keyv5 from 'keyv'
import Keyv6 from 'keyv6'
import { useFleet } from '../../support/fleet.js'

describe('Keyv 5 beside Keyv 6', () => {
  const fleet = useFleet()

  it('refuses Keyv 5 around a version 6 adapter, which loses every write', async () => {
    const keyv = new Keyv5(new Keyv6().store)
    expect(await keyv.set('key', 'value', 60_000)).to.equal(true)
    expect(await keyv.get('key')).to.equal(undefined)
    expect(() => fleet.open({ remoteCache: keyv })).to.throw(TypeError, /remoteCache.*lose every write/)
  })

  it('takes tiers from both installs in one cache', async () => {
    const tiers = [new Keyv5(), new Keyv6(), new Keyv6().store]
    await fleet.inNew((cache) => cache.get(1), { remoteCache: tiers })
    for (const remoteCache of tiers) {
      expect(await fleet.inNew((cache) => cache.get(1), { remoteCache })).to.equal(1)
    }
  })
})
