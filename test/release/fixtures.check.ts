// What release 0.2.0 stored, where the fixtures of the quick suite do not have it. These files are never written again.
import { expect } from 'chai'
import sinon from 'sinon'
import { cachesOn, links, listOn, Visit } from '../fixtures/extras-1.js'
import { shopOn } from '../fixtures/group-1.js'
import { useNodes, type Nodes } from '../fleet/nodes.js'
import { Heard, until } from '../fleet/parts.js'
import { readJson, ROOT } from '../package/tarball.js'
import { useClock } from '../support/clock.js'
import { TextStore } from '../support/text-store.js'

const readFixture = (name: string) => readJson(ROOT, 'test/fixtures', `${name}.json`)
const storeOf = ({ texts }: any) => new TextStore(new Map(Object.entries(texts)))
const keyOf = (name: string) => `{glasscache}:${name}`

/** Adds to the coordinator's keys, in one step. */
async function restore({ command }: Nodes, { state, log = [], progress = [], ...sortedSets }: any) {
  // The name of the server that wrote the fixture would count as a restart.
  const fields = Object.entries(state).filter(([name]) => name !== 'server' && name !== 'runId')
  await command('MULTI')
  await command('HSET', keyOf('state'), ...fields.flat())
  for (const [name, scores] of Object.entries<object>(sortedSets))
    await command('ZADD', keyOf(name), ...Object.entries(scores).flatMap((pair) => pair.toReversed()))
  for (const [name, entries] of Object.entries<object[]>({ log, progress }))
    for (const entry of entries) await command('XADD', keyOf(name), '*', ...Object.entries(entry).flat())
  await command('EXEC')
}

describe('the rest of format 1:', () => {
  const fixture = readFixture('extras-1')
  const clock = useClock()
  let caches: ReturnType<typeof cachesOn>
  let heard: Heard
  beforeEach(() => {
    clock.jump(fixture.writtenAt + 7500 - Date.now())
    heard = new Heard()
    caches = cachesOn(storeOf(fixture), 'loaded', [heard.observe])
  })
  afterEach(async () => {
    await Promise.all(Object.values(caches).map(({ channel }) => channel.close()))
    expect(heard.errors()).to.eql([])
  })

  it('URLs in typed JSON open', async () => {
    const opened = (await caches.links()) as URL[]
    expect(opened.map((url) => url instanceof URL && url.href)).to.eql(links.map(String))
  })

  it('a key holds the field that toJSON leaves out', async () => {
    const answers = [await caches.visits(new Visit('/', 'a')), await caches.visits(new Visit('/', 'b'))]
    expect(answers).to.eql(['stored', 'loaded'])
  })

  it('an entry keeps the ttl that the same function gave it', async () => {
    expect(await caches.token()).to.eql({ expiresAt: fixture.writtenAt + 10_000 })
  })

  it('an entry from a clock that was set back opens, with its age', async () => {
    expect(await caches.setBack()).to.equal('stored')
    expect(caches.setBack.peek()).to.include({ createdAt: fixture.writtenAt + 2000 })
  })

  it('an entry keeps its own refreshAfter', async () => {
    const get = () => caches.own.getOrLoad('a', () => 'loaded')
    expect(await get()).to.equal('stored')
    await get()
    await clock.tick(1000)
    expect(await caches.own.get('a')).to.equal('loaded')
  })

  for (const [name, isTagged, invalidate] of [
    ['any key of a method', false, ({ row }: any) => row.delete(1)],
    ['any tag', true, ({ group }: any) => group.invalidate({ tags: ['row:1'] })],
  ] as const) {
    it(`an entry that depends on ${name} opens, and falls with one`, async () => {
      const store = storeOf(fixture)
      const [reader, writer, next] = [1, 2, 3].map(() => listOn(store, 'loaded', isTagged))
      expect(await reader.list()).to.equal('stored')
      await invalidate(writer)
      expect(await next.list()).to.equal('loaded')
      await Promise.all([reader, writer, next].map(({ group }) => group.close()))
    })
  }
})

// Pages 1 and 2 were loaded. `after` has the coordinator's keys after each of five invalidations, made one at a time
// from `before`, with only what each added to the log. A group with no cache open made the last.
describe("a group's entries, marks and messages with a coordinator", () => {
  const fixture = readFixture('group-coordinated-1')
  const fleet = useNodes()
  const LEAVES = {
    'the inner key': ['<loaded>', '<stored>'],
    'the inner tag': ['<loaded>', '<stored>'],
    'the inner method': ['<loaded>', '<loaded>'],
    'the inner subject': ['<loaded>', '<loaded>'],
    'the whole group': ['<loaded>', '<loaded>'],
  }

  async function open(keys: object) {
    const clock = sinon.useFakeTimers({ now: fixture.writtenAt, toFake: ['Date'] })
    fleet.later(() => clock.restore())
    await fleet.command('FLUSHALL')
    await restore(fleet, keys)
    const heard = new Heard()
    const options = { coordinator: fleet.coordinator(), remoteTimeout: '1m', observers: [heard.observe] }
    const { group, page } = shopOn(storeOf(fixture), 'loaded', options)
    fleet.later(() => group.close())
    return { page, heard, read: async () => [await page(1), await page(2)] }
  }

  for (const [name, leaves] of Object.entries(LEAVES)) {
    it(`follow the marks of an invalidation of ${name}`, async () => {
      const { read, heard } = await open(fixture.after[name])
      expect(await read()).to.eql(leaves)
      expect(heard.errors()).to.eql([])
    })

    it(`follow the message of an invalidation of ${name}`, async () => {
      const { page, read, heard } = await open(fixture.before)
      await until(async () => (await read(), page.peek(1) && page.peek(2)), 'both pages to be in memory')
      expect(await read()).to.eql(['<stored>', '<stored>'])
      await restore(fleet, fixture.after[name])
      await until(() => !page.peek(1), 'the page to be dropped')
      expect(await read()).to.eql(leaves)
      expect([heard.losses(), heard.errors()]).to.eql([0, []])
    })
  }
})

// A settled roster with one member, whose `maxLag` is an hour. The tests stand in for that member.
describe('the roster of a strict fleet', () => {
  const fixture = readFixture('roster-1')
  const { roster, position } = fixture.state
  const member = Object.keys(fixture.acks).find(Boolean)!
  const fleet = useNodes()
  const stateOf = (field: string) => fleet.command('HGET', keyOf('state'), field)
  const namesIn = (set: string): Promise<string[]> => fleet.command('ZRANGE', keyOf(set), 0, -1)

  async function join() {
    await fleet.command('FLUSHALL')
    await restore(fleet, fixture)
    // With this term, a process that took the roster for a new one would wait past the end of the test.
    const node = fleet.open({ coordinator: fleet.coordinator({ strict: true, maxLag: '1h' }) })
    await until(async () => (await namesIn('acks')).length === 3, 'the process to join')
    return node
  }

  it('takes a new member in the same form, and is as it was when that has left', async () => {
    const { coordinator } = await join()
    const [term] = member.split(':')
    for (const set of ['acks', 'beats']) {
      const added = (await namesIn(set)).filter((name) => !(name in fixture[set]))
      expect(added.map((name) => name.split(':')[0])).to.eql([term])
    }
    await coordinator.close()
    await until(async () => (await namesIn('acks')).length === 2, 'the process to leave')
    for (const set of ['acks', 'beats']) expect(await namesIn(set)).to.eql([member, ''])
    for (const field of ['epoch', 'roster', 'rosterEpoch', 'settled', 'acked'])
      expect(await stateOf(field), field).to.equal(fixture.state[field])
  })

  it('holds a write up until its member has acknowledged, and then shows that progress', async () => {
    const { cache } = await join()
    const next = String(Number(position) + 1)
    let isSettled = false
    const write = cache.get.delete(1).finally(() => (isSettled = true))
    await until(async () => {
      const acked = await fleet.command('ZRANGEBYSCORE', keyOf('acks'), next, next)
      return acked.length === 1
    }, 'the writer to acknowledge its own invalidation')
    await cache.get(2)
    expect([isSettled, await stateOf('acked')]).to.eql([false, position])

    await fleet.command('ZADD', keyOf('acks'), next, member)
    expect(await write).to.equal(true)
    const entries = await fleet.command('XRANGE', keyOf('progress'), '-', '+')
    expect(entries.map(([, fields]: any) => fields)).to.eql([['roster', roster, 'acked', next]])
  })
})
