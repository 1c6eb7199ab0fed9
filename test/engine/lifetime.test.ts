import { expect } from 'chai'
import { cacheProxy } from 'glasscache'
import { CountingService, settle } from '../support/backend.js'
import { useProxies } from '../support/proxies.js'
import { keyvOver } from '../support/stores.js'

async function isCollected(reference: WeakRef<object>) {
  for (let attempt = 0; attempt < 10; attempt++) {
    await settle()
    gc!()
    if (!reference.deref()) return true
  }
  return false
}

describe('what a cache holds on to', () => {
  it('is collected, with its target and values, when dropped without close', async () => {
    async function use() {
      const target = new CountingService(() => ({}))
      const svc = cacheProxy(target, {
        bgUpdate: true,
        fallback: true,
        methods: { get: { tags: () => ['t'] } },
      })
      svc.channel.on('stats', () => svc)
      return [target, svc.channel, await svc.get(1)].map((each) => new WeakRef(each))
    }
    for (const reference of await use()) expect(await isCollected(reference)).to.equal(true)
  })

  describe('past the timeout', () => {
    const { open, clock } = useProxies()

    it("is not a call's arguments, though the backend keeps its promise", async () => {
      const kept: Promise<never>[] = []
      const svc = open(
        { get: () => kept[kept.push(new Promise(() => {})) - 1] },
        { timeout: 10, include: ['get'] },
      )
      const reference = ((query) => (svc.get(query).catch(() => {}), new WeakRef(query)))({ id: 1 })
      await clock.tick(10)
      expect([await isCollected(reference), kept.length]).to.eql([true, 1])
    })
  })

  it('is not the last value that it encoded', async () => {
    const svc = cacheProxy(new CountingService(() => [{ at: new Date() }]), {
      localTtl: 0,
      remoteCache: keyvOver(),
    })
    const reference = await svc.get(1).then(([row]: object[]) => new WeakRef(row))
    await svc.channel.flush()
    expect(await isCollected(reference)).to.equal(true)
    await svc.channel.close()
  })

  describe('with `backoff`', () => {
    const { counting } = useProxies()

    it('is not the error of a pause that was lifted', async () => {
      const { svc } = counting({ backoff: 1000 }, () => Promise.reject(new Error('down')))
      const references = []
      for (const id of [1, 2, 3])
        references.push(await svc.get(id).catch((error: Error) => new WeakRef(error)))
      await svc.get.delete(2)
      expect(await isCollected(references[1])).to.equal(true)
    })
  })

  describe('a value is freed', () => {
    const { counting, clock } = useProxies()
    const ways: Record<string, (svc: any) => unknown> = {
      'unread, once its fallback has expired': () => clock.tick(3000),
      'by eviction': async (svc) => [await svc.get(2), await svc.get(3)],
      'by delete': (svc) => svc.get.delete(1, 'a'),
      'by a new value': (svc) => svc.get.refresh(1, 'a'),
      'by a tag': (svc) => svc.channel.invalidate({ tags: ['t'] }),
      'by clear': (svc) => svc.channel.clear(),
      'by close': (svc) => svc.channel.close(),
    }
    for (const [way, drop] of Object.entries(ways)) {
      it(way, async () => {
        const bounds = { ttl: 1000, localMax: 2, fallback: true, fallbackTtl: 1000, fallbackMax: 2 }
        const { svc } = counting({ ...bounds, methods: { get: { tags: () => ['t'] } } }, () => ({}))
        const reference = await svc.get(1, 'a').then((value: object) => new WeakRef(value))
        await drop(svc)
        expect(await isCollected(reference)).to.equal(true)
      })
    }
  })
})
