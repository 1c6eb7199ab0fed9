import { expect } from 'chai'
import { cacheable, cached, cacheFunction, cacheGroup, createCache } from 'glasscache'
import { useProxies } from '../support/proxies.js'

describe('an option that does nothing', () => {
  const { counting, warnings } = useProxies()
  const said = (options: object) => (counting({ subject: 'S', ...options }), warnings.splice(0))

  const idle: [name: string, options: object, remedy: object, isPerMethod: boolean][] = [
    ['softTimeout', { softTimeout: 100 }, { fallback: true }, true],
    ['fallbackIf', { fallbackIf: () => true }, { fallback: true }, true],
    ['fallbackTtl', { fallbackTtl: '1h' }, { fallback: true }, false],
    ['fallbackMax', { fallbackMax: 5 }, { fallback: true }, false],
    ['bgUpdateDelay', { bgUpdateDelay: 5 }, { bgUpdate: true }, false],
    ['refreshAfter', { refreshAfter: '1m' }, { refreshAfter: '30s' }, true],
    ['refreshAfter', { ttl: '1s', refreshAfter: '2s' }, { refreshAfter: 500 }, true],
    ['fallback', { ttl: 0, fallback: true }, { ttl: 1 }, true],
    ['bgUpdate', { ttl: 0, bgUpdate: true }, { ttl: 1 }, true],
  ]
  for (const [name, options, remedy, isPerMethod] of idle) {
    it(`gives one warning, which its remedy ends: ${JSON.stringify(options)}`, () => {
      expect(said(options).join('|')).to.match(new RegExp(`^S: \`${name}\` does nothing[^|]*Set[^|]*$`))
      expect(said({ ...options, ...remedy })).to.eql([])
      if (!isPerMethod) return
      expect(said({ methods: { get: options } }).join('|')).to.match(
        new RegExp(`^S\\.get: \`${name}\`[^|]*$`),
      )
      expect(said({ methods: { get: { ...options, ...remedy } } })).to.eql([])
    })
  }

  it('is found in a function, and once for a decorated class', async () => {
    cacheFunction(async () => 1, { subject: 'F', queueTimeout: 5 })
    cacheFunction(async () => 1, { subject: 'F', queueTimeout: 5, concurrency: 2 })
    @cacheable({ fallbackTtl: '1m' })
    class Users {
      @cached({ refreshAfter: '2m' })
      async get() {}
    }
    for (const users of [new Users(), new Users()]) await users.get()
    expect(warnings.map((text) => text.split(' does')[0])).to.eql([
      'F: `queueTimeout`',
      'Users: `fallbackTtl`',
      'Users.get: `refreshAfter`',
    ])
  })

  const correct: Record<string, () => object> = {
    "a group's default": () => ({ ttl: '1s', group: cacheGroup({ softTimeout: 5, refreshAfter: '30s' }) }),
    "one that the group's default serves": () => ({ softTimeout: 5, group: cacheGroup({ fallback: true }) }),
    'one that one method uses': () => ({
      fallbackTtl: '1m',
      softTimeout: 5,
      methods: { get: { fallback: true } },
    }),
    'one that a longer ttl uses': () => ({ refreshAfter: '2m', methodTtls: { get: '5m' } }),
    'one that a shorter ttl does not': () => ({ refreshAfter: '30s', methodTtls: { get: '1s' } }),
    'one that fallbackFirst serves': () => ({ fallbackTtl: '1m', fallbackFirst: true }),
    'a ttl that is a function': () => ({ refreshAfter: '2m', ttl: () => '5m' }),
    'a ttl that is stretched': () => ({ refreshAfter: '1m', randomTtl: true }),
    'one that is off': () => ({ softTimeout: Infinity, refreshAfter: Infinity, ttl: 0, fallback: false }),
    "a proxy's own slots": () => ({ queueTimeout: 5 }),
    'a cache that is not enabled': () => ({ enabled: false, softTimeout: 5 }),
    'a store that only production has': () => ({ remoteCache: undefined, remoteTimeout: 50, compress: true }),
    'the defaults of cache-proxy-plus': () => ({
      ...{ fallback: false, fallbackTtl: 3_600_000, fallbackMax: 10_000, fallbackFirst: false },
      ...{ bgUpdate: false, bgUpdateDelay: 100, bgUpdatePeriodDelay: 5000, bgUpdateExpired: 3_600_000 },
    }),
  }
  for (const [name, options] of Object.entries(correct))
    it(`is not ${name}`, () => void expect(said(options())).to.eql([]))

  it('is not one that a ttl given with each call may use', () => {
    createCache({ refreshAfter: '5m' })
    createCache({ ttl: 0, fallback: true })
    expect(warnings).to.eql([])
  })
})
