// These need the real clock and the default `remoteTimeout`: the event loop has to be blocked in earnest.
import { expect } from 'chai'
import { TimeoutError } from 'glasscache'
import { redisCoordinator } from 'glasscache/redis'
import { connected, PACKAGES, useClients, useSite } from '../support/clients.js'
import { useFleet } from '../support/fleet.js'
import { needsBinary } from '../support/servers.js'
import { SteeredStore } from '../support/steered-store.js'
import { keyvOver, redisAdapter } from '../support/stores.js'

const range = (length: number) => Array.from({ length }, (_, i) => i)
const block = (ms: number) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)

/** Blocks each turn of the event loop until `work` has settled. */
async function stalling<T>(ms: number, work: Promise<T>) {
  let turns = 0
  let next = setImmediate(function stall() {
    turns++
    block(ms)
    next = setImmediate(stall)
  })
  return { result: await work.finally(() => clearImmediate(next)), turns }
}

describe("the process's own work", function () {
  this.timeout(300_000)
  needsBinary('redis-server')
  const site = useSite('one server')
  let shared: any
  const fleet = useFleet(() => shared)
  const own = useClients()
  afterEach(() => shared.coordinator?.close())

  const stores = {
    ioredis: () => connected(own(PACKAGES.ioredis['one server'](site.ports))),
    Keyv: async () => {
      const keyv = keyvOver(redisAdapter(site.masters[0].url))
      own(await keyv.store.getClient())
      return keyv
    },
  }
  for (const [name, open] of Object.entries(stores)) {
    for (const hasCoordinator of [false, true]) {
      describe(`through ${name}, ${hasCoordinator ? 'with' : 'without'} a coordinator`, () => {
        beforeEach(async () => {
          const coordinator = hasCoordinator ? redisCoordinator(site.masters[0].url) : undefined
          shared = { remoteCache: await open(), coordinator, ttl: '1h' }
        })
        const readAll = (cache: any, ids: number[]) => Promise.all(ids.map((id) => cache.get(id)))
        const burst = name === 'ioredis' ? 100_000 : 20_000
        const expectAllWell = (loads: number) =>
          expect([fleet.backend.loads, fleet.messages(), fleet.breakerStates()]).to.eql([loads, '', []])

        it('makes no miss of a stall of 300 ms in every turn, and loses no write to it', async () => {
          await fleet.inNew((cache) => readAll(cache, range(6)), { remoteTimeout: 8000 })
          const cache = fleet.open()
          await stalling(
            300,
            readAll(cache, range(7)).then(() => cache.channel.flush()),
          )
          await fleet.inNew((other) => readAll(other, range(7)))
          expectAllWell(7)
        })

        it(`makes no miss of a burst of ${burst} stored keys`, async () => {
          fleet.backend.answer = (id) => ({ id, at: new Date(id), text: 'x'.repeat(500) })
          const filler = fleet.open({ remoteTimeout: 8000, observers: [] })
          for (const page of range(burst / 5000)) {
            await readAll(
              filler,
              range(5000).map((id) => page * 5000 + id),
            )
            await filler.channel.flush()
          }
          await filler.channel.close()
          await readAll(fleet.open(), range(burst))
          expectAllWell(burst)
        })
      })
    }
  }

  it('does not keep a call waiting for a silent store', async () => {
    const store = new SteeredStore()
    store.fate = ({ kind, isEntry }) => kind === 'get' && isEntry && 'hang'
    shared = { remoteCache: store }
    const cache = fleet.open()
    const others = setInterval(() => cache.list.delete('other'), 1)
    const { turns } = await stalling(50, cache.list(1)).finally(() => clearInterval(others))
    expect(turns).to.be.at.most(13)
    expect(fleet.errors[0]).to.be.instanceOf(TimeoutError)
  })
})
