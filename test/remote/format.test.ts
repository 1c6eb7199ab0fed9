import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import { cacheFor, samples } from '../fixtures/format-1.js'
import { useClock } from '../support/clock.js'
import { splitEnvelope, TextStore } from '../support/text-store.js'
import { showGraph } from '../support/values.js'

const fixture = JSON.parse(readFileSync(new URL('../fixtures/format-1.json', import.meta.url), 'utf8'))

describe('format 1', () => {
  const clock = useClock()
  let store: TextStore
  beforeEach(() => {
    store = new TextStore(new Map(Object.entries(fixture.texts)))
    clock.jump(fixture.writtenAt + 1000 - Date.now())
  })

  /** The answers to `chosen` from caches that start empty. */
  async function read(chosen = samples) {
    const answers = []
    const errors: Error[] = []
    for (const sample of chosen) {
      const cache = cacheFor(sample, store, 'loaded')
      cache.channel.on('error', (error: Error) => errors.push(error))
      answers.push(await cache[sample.method](...sample.args))
      await cache.channel.close()
    }
    expect(errors).to.eql([])
    return answers
  }

  it('opens whole', async () => {
    expect(store.entryKeys()).to.have.length(samples.length)
    const answers = await read()
    samples.forEach(({ value }, index) => expect(showGraph(answers[index])).to.eql(showGraph(value)))
    expect(Object.fromEntries(store.texts)).to.eql(fixture.texts)
  })

  it('opens an entry that records its key, under that key alone', async () => {
    const recordKeys = (name: (key: string) => string) => {
      for (const key of store.entryKeys())
        store.texts.set(key, fixture.texts[key].replace('gc1 {', `gc1 {"i":${JSON.stringify(name(key))},`))
    }
    recordKeys((key) => key)
    expect(await read()).not.to.include('loaded')
    recordKeys((key) => key.toLowerCase().replace('shop', 'SHOP'))
    expect(await read()).to.eql(samples.map(() => 'loaded'))
  })

  it('keeps the lifetimes that it records', async () => {
    clock.jump(59_000)
    expect((await read()).filter((answer) => answer !== 'loaded')).to.eql(['set by hand', 4])
  })

  for (const marker of ['Shop:@all', 'Shop:@method:tagged', 'Shop:@tag:']) {
    it(`needs the marker ${marker}`, async () => {
      expect(store.texts.delete([...store.texts.keys()].find((key) => key.startsWith(marker))!)).to.equal(
        true,
      )
      expect(await read(samples.filter(({ method }) => method === 'tagged'))).to.eql(['loaded'])
    })
  }

  it('has the digests that docs/formats.md describes', () => {
    const digest = (text: string) => createHash('sha256').update(text).digest('base64url').slice(0, 27)
    const payloadAt = (method: string, text: string) =>
      splitEnvelope(fixture.texts[`Shop:${method}:${digest(text)}`]).payload
    expect(payloadAt('plain', '7')).to.equal('j{"id":7,"names":["é",null]}')
    expect(payloadAt('keyed', 'ffn,-ffn')).to.equal('j5')
    expect(payloadAt('keyed', '<object>,1,"a",<array>,2,1,"b"')).to.equal('j7')
    expect(payloadAt('keyed', `<digest>,"${digest(Array(49).fill(0).join())}"`)).to.equal('j17')
    expect(payloadAt('scoped', '<scope>,<object>,1,"tenant","a",7')).to.equal('j2')
    expect(payloadAt('versioned', 'v"2"7')).to.equal('j3')
  })
})
