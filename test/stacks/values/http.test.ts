import { once } from 'node:events'
import http from 'node:http'
import { text } from 'node:stream/consumers'
import axios from 'axios'
import { expect } from 'chai'
import { useValues } from '../../values/support.js'

describe('HTTP responses', () => {
  const { open, warnings, expectWarning } = useValues()
  const server = http.createServer((_, response) => response.end('{"list":[1]}'))
  let url: string
  before(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening')
    url = `http://127.0.0.1:${(server.address() as any).port}/`
  })
  after(() => server.close().closeAllConnections())
  const client = axios.create({ proxy: false })

  for (const adapter of ['http', 'fetch']) {
    it(`of axios are cached with their parsed data, over ${adapter}`, async () => {
      for (const method of ['get', 'post']) {
        const data = method === 'post' ? { a: 1 } : undefined
        const { cache, service } = open(() => client.request({ url, adapter, method, data }))
        expect(await cache.get()).to.equal(await cache.get())
        expect([service.loads, warnings]).to.eql([1, []])
      }
    })
  }

  it("of axios leave the process working under 'frozen'", async () => {
    const { cache } = open(() => client.get(url), { results: 'frozen' })
    const { data, request } = await cache.get(1)
    expect([data.list, request, http.globalAgent, axios.defaults].map(Object.isFrozen)).to.eql([
      true,
      false,
      false,
      false,
    ])
    expect((await cache.get(2)).data).to.eql({ list: [1] })
    expectWarning('was not frozen', 'return plain data')
    await open(async () => (await client.get(url)).data, { results: 'frozen' }).cache.get()
    expect(warnings).to.eql([])
  })

  it('of axios are cloned and measured without their request', async () => {
    const { cache, service } = open(() => client.get(url), { results: 'cloned', localMaxBytes: 5000 })
    const [first, second] = [await cache.get(), await cache.get()]
    expect([first.data === second.data, first.request === second.request, service.loads]).to.eql([
      false,
      true,
      1,
    ])
    expect(warnings.join()).to.include('cannot be cloned').and.include('at result.request')
  })

  const unread: Record<string, [() => Promise<unknown>, (response: any) => Promise<string>]> = {
    fetch: [() => fetch(url), (response) => response.text()],
    'axios with a stream': [() => client.get(url, { responseType: 'stream' }), ({ data }) => text(data)],
  }
  for (const [name, [load, read]] of Object.entries(unread)) {
    it(`of ${name} give each caller a body of its own`, async () => {
      const { cache } = open(load)
      const body = () => cache.get().then(read)
      expect([...(await Promise.all([body(), body()])), await body()]).to.eql(Array(3).fill('{"list":[1]}'))
      expectWarning('only once')
    })
  }
})
