import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import fc from 'fast-check'
import { cacheOn, value } from '../fixtures/typed-1.js'
import { useClock } from '../support/clock.js'
import { splitEnvelope, TextStore, useCaches, withPayload } from '../support/text-store.js'
import { Account, graphs, Row, showGraph } from '../support/values.js'

const rows = (count: number) => Array.from({ length: count }, (_, id) => ({ id, at: new Date(id) }))

describe('the payload for large values that JSON would change', () => {
  const open = useCaches()
  const classes = [Row, Account]

  /** Gives the form of each, once it has come back equal. */
  async function formsOf(samples: unknown[]) {
    const remoteCache = new TextStore()
    const [writer, reader] = [
      open((i) => samples[i], { remoteCache, classes }),
      open(() => 'loaded', { remoteCache, classes }),
    ]
    const forms: string[] = []
    for (const [i, sample] of samples.entries()) {
      await writer.cache.get(i).then(writer.flush)
      forms.push(splitEnvelope(remoteCache.get(remoteCache.entryKeys()[i])).payload[0])
      expect(showGraph(await reader.cache.get(i))).to.eql(showGraph(sample))
    }
    expect([...writer.errors, ...reader.errors]).to.eql([])
    return forms
  }

  it('brings back any value equal, with its cycles and shared references', async () => {
    const samples = fc.sample(graphs, { seed: 7, numRuns: 600 }).map((graph) => [graph, rows(32), graph])
    const forms = await formsOf(samples)
    expect(forms.filter((form) => form === 't').length).to.be.above(100)
  })

  it('leaves small values, and those that it could mistake, to the older form', async () => {
    const mistakable = ['~d5', '~u', ['~r', 0], new Set(['~dave']), /a/, Object.assign([], { 1: 1 })]
    expect(
      await formsOf([rows(3), ...mistakable.map((part) => [rows(32), part]), [rows(32), '~', '~home']]),
    ).to.eql([...Array(7).fill('d'), 't'])
  })

  it('keeps URLs, and numbers shared objects by where they first stand', async () => {
    const [url, early, late] = [new URL('https://example.com/a?b=c'), {}, {}]
    const remoteCache = new TextStore()
    const sample = [early, url, url, late, early, late, ...Array(58).fill(0)]
    const { cache, flush } = open(() => sample, { remoteCache })
    await cache.get().then(flush)
    expect(splitEnvelope(remoteCache.get(remoteCache.entryKeys()[0])).payload).to.equal(
      `t[{},["~l","https://example.com/a?b=c"],["~r",2],{},["~r",1],["~r",3]${',0'.repeat(58)}]`,
    )
    expect(await formsOf([sample])).to.eql(['t'])
  })

  it('never fails a call or reaches a prototype, whatever is stored', async () => {
    const remoteCache = new TextStore()
    const writer = open(() => rows(32), { remoteCache })
    await writer.cache.get().then(writer.flush)
    const [key] = remoteCache.entryKeys()
    const stored = remoteCache.get(key)
    const word = fc.constantFrom(
      ...[...'dunbBlmsoicr?'].map((letter) => `~${letter}`),
      '__proto__',
      'Row',
      '~d1',
      0,
      1,
      null,
    )
    const { part } = fc.letrec((tie) => ({
      part: fc.oneof(
        { maxDepth: 3 },
        word,
        fc.array(tie('part'), { maxLength: 3 }),
        fc.dictionary(word.map(String), tie('part'), { maxKeys: 2 }),
      ),
    }))
    const { cache, errors } = open(() => 'loaded', { remoteCache, classes, localTtl: 0 })
    const before = Object.getOwnPropertyNames(Object.prototype)
    for (const sample of fc.sample(part, { seed: 8, numRuns: 1000 })) {
      remoteCache.texts.set(key, withPayload(stored, `t${JSON.stringify(sample)}`))
      const reported = errors.length
      expect((await cache.get()) === 'loaded').to.equal(errors.length > reported)
      await cache.channel.flush()
    }
    expect(errors.length).to.be.within(20, 980)
    expect(Object.getOwnPropertyNames(Object.prototype)).to.eql(before)
  })

  describe('in its fixture', () => {
    const clock = useClock()

    it('opens whole', async () => {
      const fixture = JSON.parse(readFileSync(new URL('../fixtures/typed-1.json', import.meta.url), 'utf8'))
      clock.jump(fixture.writtenAt + 1000 - Date.now())
      const cache = cacheOn(new TextStore(new Map(Object.entries(fixture.texts))), 'loaded')
      const copy: any = await cache()
      expect(showGraph(copy)).to.eql(showGraph(value))
      expect(copy.price.cents).to.equal(250)
      await cache.channel.close()
    })
  })
})
