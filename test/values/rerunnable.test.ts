import { expect } from 'chai'
import { cached, cacheFunction } from 'glasscache'
import { BehaviorSubject, defer, firstValueFrom } from 'rxjs'
import { useProxies } from '../support/proxies.js'

describe('a read whose result runs anew for each caller', () => {
  const { open, warnings } = useProxies()
  let runs: number
  beforeEach(() => void (runs = 0))
  const observable = () => defer(async () => ++runs)
  const query = () => ({ compile() {}, execute: async () => ++runs })
  const proxied = (get: () => unknown, options = {}) => open({ get }, { subject: 'S', ...options }).get
  function decorated(get: () => any) {
    class S {
      @cached()
      get(): Promise<unknown> {
        return get()
      }
    }
    const instance = new S()
    return () => instance.get()
  }

  const ways: Record<string, (get: () => any) => () => Promise<any>> = {
    methods: (get) => proxied(get, { methods: { get: {} } }),
    include: (get) => proxied(get, { include: ['get'] }),
    methodTtls: (get) => proxied(get, { methodTtls: { get: '1m' } }),
    'a promise': (get) => proxied(async () => get()),
    '@cached': decorated,
    cacheFunction: (get) => cacheFunction(get, { subject: 'S' }),
  }
  for (const [way, cache] of Object.entries(ways)) {
    for (const [name, make, remedy] of [
      ['an Observable', observable, () => firstValueFrom(observable())],
      ['a query', query, () => query().execute()],
    ] as const) {
      it(`warns once of ${name}, by ${way}; the remedy works`, async () => {
        const get = cache(make)
        for (let i = 0; i < 3; i++) await get()
        expect(warnings.splice(0).join('|')).to.match(
          new RegExp(`^S\\.\\w+: its result is ${name}[^|]*async[^|]*$`),
        )
        const mended = cache(async () => remedy())
        await mended()
        expect([await mended(), await mended(), warnings]).to.eql([1, 1, []])
      })
    }
  }

  it("starts no row's lazy relation", async () => {
    await proxied(async () => ({
      get next() {
        return runs++
      },
    }))()
    expect(runs).to.equal(0)
  })

  it('says nothing of a method that passes through, a Subject, or an entity that can subscribe', async () => {
    expect(await firstValueFrom(proxied(observable)())).to.equal(1)
    await proxied(async () => new BehaviorSubject(1))()
    await proxied(async () => ({ subscribe() {} }))()
    await proxied(async () => observable(), { enabled: false })()
    expect(warnings).to.eql([])
  })
})
