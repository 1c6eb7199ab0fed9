import { expect } from 'chai'
import { useProxies } from '../support/proxies.js'

describe('an object that looks like plain data', () => {
  const { counting, warnings } = useProxies()

  it('is not shared if it is a cursor', async () => {
    const { svc } = counting({}, () => {
      const rows = (async function* () {
        yield 'row'
      })()
      return { [Symbol.asyncIterator]: () => rows }
    })
    const read = []
    for (let i = 0; i < 2; i++) for await (const row of await svc.get()) read.push(row)
    expect([read, warnings.join().includes('an async iterable')]).to.eql([['row', 'row'], true])
  })

  it('is not frozen if it is a Proxy', async () => {
    const traps = {
      ownKeys: () => ['computed'],
      get: (_: object, name: unknown) => (name === 'computed' ? 1 : undefined),
      getOwnPropertyDescriptor: () => ({ enumerable: true, configurable: true }),
    }
    const { svc, backend } = counting({ results: 'frozen' }, () => [new Proxy({}, traps)])
    await svc.get()
    expect([JSON.stringify(await svc.get()), backend.loads]).to.eql(['[{"computed":1}]', 1])
    expect(warnings.join()).to.include('a Proxy was not frozen')
  })
})
