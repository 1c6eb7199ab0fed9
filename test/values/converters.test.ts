import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import { Amount, amount, argument, cacheFor, Price, price } from '../fixtures/converted-1.js'
import { useClock } from '../support/clock.js'
import { TextStore, withPayload } from '../support/text-store.js'
import { useValues } from './support.js'

class Box {
  constructor(public content?: any) {}
  open() {}
}
const box = { name: 'box', class: Box, encode: (b: Box) => b.content, decode: (data: any) => new Box(data) }
const classes = [amount, price, box]
const fail = () => {
  throw new Error('out of order')
}

describe('converters', () => {
  const { open, warnings, loadsFor, inSecondProcess, expectKeyText, expectWarning } = useValues()

  it('key an instance by its data, apart from that data and from other classes', async () => {
    const make = () => [new Amount(1n), new Amount(2n), 1n, new Box(1n), new Box(new Amount(1n)), new Box()]
    expect(await loadsFor([...make(), ...make()], { classes })).to.eql([1, 2, 3, 4, 5, 6, 1, 2, 3, 4, 5, 6])
    await expectKeyText(new Amount(16n), '<converted>,"amount",10n', { classes })
    expect(warnings).to.eql([])
  })

  it('leave a key as it was if they only repeat toJSON', async () => {
    class Id extends Box {
      toJSON() {
        return this.content
      }
    }
    const id = { name: 'Id', class: Id, encode: (value: Id) => value.content, decode: fail }
    await expectKeyText(new Id(7), '<toJSON>,"Id",7')
    await expectKeyText(new Id(7), '<toJSON>,"Id",7', { classes: [id] })
    await expectKeyText(new Id(7), '<converted>,"Id",8', { classes: [{ ...id, encode: () => 8 }] })
  })

  it('go by their name, whatever the class is called in another process', async () => {
    const remoteCache = new TextStore()
    const [first, second] = [class a extends Box {}, class b extends Box {}].map((type) => {
      const converter = { ...box, class: type, decode: (data: any) => new type(data) }
      return { type, ...open(() => new type(type.name), { remoteCache, classes: [converter] }) }
    })
    await first.cache.get(new first.type(1))
    await first.flush()
    const answer = await second.cache.get(new second.type(1))
    expect(answer).to.be.instanceOf(second.type).and.include({ content: 'a' })
  })

  it('carry any data, also nested and shared, to a second process and into clones', async () => {
    const shared = new Amount(3n)
    const contents = [undefined, null, 0, '', NaN, new Map([[shared, new Date(1)]])]
    const value = { shared, price: new Price(shared, new Date(5)), boxes: contents.map((c) => new Box(c)) }
    const remote = await inSecondProcess(value, { classes })
    const cloned = await open(() => value, { classes, results: 'cloned' }).cache.get()
    for (const copy of [remote.answer, cloned]) {
      expect(copy.shared.cents).to.equal(3n)
      expect(copy.price.parts.net).to.equal(copy.shared).and.not.equal(shared)
      expect(copy.price.parts.from).to.eql(new Date(5)).and.not.equal(value.price.parts.from)
      expect(copy.boxes.every((item: unknown) => item instanceof Box)).to.equal(true)
      expect(copy.boxes.slice(0, 5).map((item: Box) => item.content)).to.eql(contents.slice(0, 5))
      expect(copy.boxes[5].content.get(copy.shared)).to.eql(new Date(1))
    }
    expect([remote.errors, warnings]).to.eql(['', []])
  })

  it('give a queued load the argument as it was', async () => {
    const { cache } = open((given) => given.content.page, { classes, concurrency: 1 })
    const query = new Box({ page: 1 })
    const answers = [1, 2, 3].map((page) => ((query.content.page = page), cache.get(query)))
    expect(await Promise.all(answers)).to.eql([1, 2, 3])
  })

  it('count as their data towards localMaxBytes', async () => {
    await open(() => new Price('x'.repeat(2000) as any, new Date()), {
      classes,
      localMaxBytes: 1000,
    }).cache.get()
    expectWarning('Raise localMaxBytes')
  })

  describe('and a subclass', () => {
    class Crate extends Box {
      size = 1
    }

    it('never turn it into its parent', async () => {
      expect((await inSecondProcess(new Crate(1), { classes })).answer).to.equal('loaded')
      expectWarning('an instance of Crate')
      expect(await loadsFor([new Box(1), new Crate(1), new Crate(1)], { classes })).to.eql([1, 2, 3])
      expect(await open(() => new Crate(1), { classes, results: 'cloned' }).cache.get()).to.be.instanceOf(
        Crate,
      )
    })

    it('serve it if decode gives it back, unless it has its own', async () => {
      const either = {
        ...box,
        encode: (value: Box) => [value instanceof Crate, value.content],
        decode: ([isCrate, content]: any) => new (isCrate ? Crate : Box)(content),
      }
      const own = { ...box, name: 'crate', class: Crate, decode: () => new Crate('own') }
      const value = [new Box(1), new Crate(2)]
      const [parent, child] = (await inSecondProcess(value, { classes: [either] })).answer
      expect([parent.constructor, child.constructor, child.content]).to.eql([Box, Crate, 2])
      expect((await inSecondProcess(value, { classes: [either, own] })).answer[1].content).to.equal('own')
    })
  })

  const unreadable: [string, unknown[]][] = [
    ['needs the converter "box"', []],
    ['needs the converter "box"', [Box]],
    ['needs the converter "box"', [{ ...box, name: 'box2' }]],
    ['out of order', [{ ...box, decode: fail }]],
    ['did not return an instance', [{ ...box, decode: (data: unknown) => data }]],
    ['must be synchronous', [{ ...box, decode: () => Promise.resolve(new Box()) }]],
  ]
  for (const [index, [reason, own]] of unreadable.entries()) {
    it(`give a reported miss where a reader's differ (${index}): ${reason}`, async () => {
      const { answer, errors } = await inSecondProcess([new Box(1)], { classes }, { classes: own })
      expect(answer).to.equal('loaded')
      expect(errors).to.include(reason)
    })
  }

  it('give a reported miss for a malformed text', async () => {
    const remoteCache = new TextStore()
    const writer = open(undefined, { remoteCache })
    await writer.cache.get()
    await writer.flush()
    const [key] = remoteCache.entryKeys()
    for (const payload of ['d[["Converted",0]]', 'd[["Converted",1],"box"]', 'd[["Converted",1],[2,2],7]']) {
      remoteCache.texts.set(key, withPayload(remoteCache.get(key), payload))
      const reader = open(() => 'loaded', { remoteCache, classes })
      expect([await reader.cache.get(), reader.errors.length]).to.eql(['loaded', 1])
      await reader.flush()
    }
  })

  it('fail no call if encode throws', async () => {
    const options = { classes: [{ ...box, encode: fail }] }
    expect(await loadsFor([new Box(), new Box()], options)).to.eql([1, 2])
    expectWarning('out of order')
    const value = { box: new Box() }
    expect((await inSecondProcess(value, options)).errors).to.include('out of order')
    expectWarning('out of order', 'at result.box')
    const { cache, service } = open(() => value, { ...options, results: 'cloned' })
    expect([(await cache.get()).box, (await cache.get()).box].every((b) => b === value.box)).to.equal(true)
    expect(service.loads).to.equal(1)
    expectWarning('out of order', 'at result.box')
  })

  it('are named if their data is not plain', async () => {
    await loadsFor([{ in: new Box({ run() {} }) }], { classes })
    expectWarning('a function, at args[0].in', "the `encode` of 'box'")
    await inSecondProcess({ in: new Box({ run() {} }) }, { classes })
    expectWarning('a function, at result.in', "the `encode` of 'box'")
  })

  it('are never given data that is still being read', async () => {
    const root: any = {}
    root.first = { root }
    root.box = new Box(root.first)
    const itself = new Box()
    itself.content = itself
    for (const value of [root, itself]) {
      expect((await inSecondProcess(value, { classes })).answer).to.equal('loaded')
      expectWarning('a cycle')
      await open(() => value, { classes, results: 'cloned' }).cache.get()
      expectWarning('leads back')
      expect(await loadsFor([value, value], { classes })).to.eql([1, 2])
      expectWarning('a cycle')
    }
  })

  const mistakes: [string, unknown[]][] = [
    ['classes[0].name', [{ ...box, name: '' }]],
    ['classes[0].class', [{ ...box, class: {} }]],
    ['classes[0].class', [{ ...box, class: Object }]],
    ['classes[0].decode', [{ ...box, decode: undefined }]],
    ['classes[0].encode', [{ ...box, encode: async () => 1 }]],
    ['classes[0].revive', [{ ...box, revive: fail }]],
    ['distinct names', [box, { ...amount, name: 'box' }]],
    ['distinct names', [Box, { ...amount, name: 'Box' }]],
    ['one entry for each class', [box, Box]],
    ['one entry for each class', [box, { ...box, name: 'other' }]],
  ]
  it('are checked at construction', () => {
    for (const [words, given] of mistakes)
      expect(() => open(undefined, { classes: given })).to.throw(TypeError, words)
    expect(() => open(undefined, { classes: [box, box, Price, Price] })).not.to.throw()
  })

  describe('in the stored format', () => {
    const clock = useClock()

    it('open whole', async () => {
      const fixture = JSON.parse(
        readFileSync(new URL('../fixtures/converted-1.json', import.meta.url), 'utf8'),
      )
      clock.jump(fixture.writtenAt + 1000 - Date.now())
      const cache = cacheFor(new TextStore(new Map(Object.entries(fixture.texts))), 'loaded')
      const { net, prices } = await cache.quote(argument)
      expect([net.cents, prices[0].parts.net === net, prices[0].parts.from]).to.eql([255n, true, new Date(5)])
      await cache.channel.close()
    })
  })
})
