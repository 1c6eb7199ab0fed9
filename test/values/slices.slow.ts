import { expect } from 'chai'
import { createCache } from 'glasscache'
import { useValues } from './support.js'

const COUNT = 40
const MB = 1e6
const slice = (index: number, length = 30) => `${index}:${'x'.repeat(MB)}`.slice(0, length)

describe('a piece of a large string or buffer', () => {
  const { open } = useValues()

  /** The megabytes that stay in use after `COUNT` calls. Holding every whole would take `COUNT`. */
  async function heldAfter(call: (index: number) => Promise<unknown>) {
    const inUse = () => (gc!(), process.memoryUsage().heapUsed)
    const before = inUse()
    for (let index = 0; index < COUNT; index++) await call(index)
    return (inUse() - before) / MB
  }

  const cases: Record<string, [options: object, answer: any, args?: (index: number) => unknown[]]> = {
    'a key': [{}, () => 1, (index) => [slice(index)]],
    'a part of a key': [{}, () => 1, (index) => [1, { name: slice(index) }]],
    'an argument kept for reloads': [
      { bgUpdate: true, methods: { get: { key: (index: number) => index } } },
      () => 1,
      (index) => (index % 2 ? [index, slice(index)] : [index, { text: slice(index, 20_000) }]),
    ],
    'a result': [{}, slice],
    'a long result': [{ localMaxBytes: MB }, (index: number) => slice(index, 20_000)],
    'a part of a cloned result': [{ results: 'cloned' }, (index: number) => ({ titles: [slice(index)] })],
    'a tag': [{ methods: { get: { tags: (index: number) => [slice(index)] } } }, (index: number) => index],
  }
  for (const [name, [options, answer, args = (index: number) => [index]]] of Object.entries(cases)) {
    it(`does not hold the whole as ${name}`, async () => {
      const { cache, service } = open(answer, options)
      // The service's own record of its calls would hold the arguments.
      service.get = async (first: unknown) => answer(first)
      expect(await heldAfter((index) => cache.get(...args(index)))).to.be.below(COUNT / 5)
      expect(cache.channel.size()).to.equal(COUNT)
      expect(cache.get.peek(...args(7)).value).to.eql(answer(7))
    })
  }

  it('does not hold the whole when it is set', async () => {
    const cache = createCache()
    expect(await heldAfter((index) => cache.set(slice(index), slice(index)))).to.be.below(COUNT / 5)
    expect(await cache.get(slice(7))).to.equal(slice(7))
    await cache.channel.close()
  })

  it('holds its own bytes as a binary result, or in a clone', async () => {
    const memory = new Uint8Array(MB).fill(7).buffer
    const views = [Buffer.from(memory, 8, 30), new Uint16Array(memory, 8, 15), new DataView(memory, 8, 30)]
    for (const options of [{}, { localMaxBytes: MB }, { results: 'frozen' }]) {
      const { cache } = open((index) => views[index], options)
      for (const [index, view] of views.entries()) {
        const held = await cache.get(index)
        expect([held.constructor, [...new Uint8Array(held.buffer)]]).to.eql([
          view.constructor,
          Array(30).fill(7),
        ])
        expect(await cache.get(index)).to.equal(held)
      }
    }
    let held: any
    const sizeOf = (value: unknown) => ((held = value), 1)
    await open(() => [views[0]], { results: 'cloned', localMaxBytes: MB, sizeOf }).cache.get()
    expect(held[0].buffer.byteLength).to.equal(30)
  })

  it('stays itself if a copy would differ', async () => {
    const labelled = Object.assign(Buffer.alloc(MB).subarray(0, 30), { type: 'image/png' })
    for (const view of [labelled, new Uint8Array(new SharedArrayBuffer(MB), 0, 30)])
      expect(await open(() => view, { localMaxBytes: MB }).cache.get()).to.equal(view)
  })
})
