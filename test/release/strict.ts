// A strict fleet in the middle of a deploy. The first process reads, and the second writes.
import { expect } from 'chai'
import { range, until, type Backend } from '../fleet/parts.js'
import { NESTED_INVALIDATIONS } from './dependencies.js'
import { invalidationsOf, type Invalidation } from './invalidations.js'
import type { Cache, Has, Process, Test } from './pair.js'

/** The first writer on an empty Redis waits this long, and a frozen member delays writers by it. */
const BRIEF = { strict: true, maxLag: 1000 }
/** A membership that outlasts the test, so a writer goes on only if that member acknowledges or leaves. */
const LASTING = { strict: true, maxLag: '1h' }
const PLAIN = {}
/** For how much of `maxLag` after a renewal a member may serve from memory. */
const SERVING = 0.95 * 0.9

const stateOf = (side: Process, field: string) => side.ask('redis', 'HGET', '{glasscache}:state', field)
/** The empty name is no member. */
const memberCount = async (side: Process) => (await side.ask('redis', 'ZCARD', '{glasscache}:acks')) - 1

async function holdInMemory(cache: Cache) {
  await until(async () => (await cache.get(1), (await cache.counts()).local > 0), 'a local hit')
}

/** Starts a write, and sees that it is still waiting after Redis has taken it. */
async function startHeldUp(writer: Process, write: () => Promise<unknown>) {
  const before = await stateOf(writer, 'position')
  let isSettled = false
  const result = write()
  const settle = () => (isSettled = true)
  result.then(settle, settle)
  await until(async () => (await stateOf(writer, 'position')) !== before, 'Redis to take the invalidation')
  // A miss takes several round trips on the writer's connection, so a write that waits for nobody is over by then.
  await writer.read(before, { subject: 'bystander' })
  expect(isSettled, 'the write has settled').to.equal(false)
  return { result }
}

export function describeStrict(test: Test, has: Has) {
  // A process keeps its coordinator from test to test, until one needs other options.
  const joined = new Map<Process, object>()

  async function leave(side: Process) {
    joined.delete(side)
    await side.ask('leave')
  }

  async function join(side: Process, options: object) {
    if (joined.get(side) === options) return
    await leave(side)
    await side.ask('join', options)
    joined.set(side, options)
  }

  /** The writer comes first, as a lasting member alone would take its whole term to trust a new roster. */
  async function joinBoth(first: Process, second: Process, reader: object, writer: object = BRIEF) {
    await join(second, writer)
    await join(first, reader)
  }

  /** The first holds the old value in memory, and the second is about to write. */
  async function lineUp(first: Process, second: Process, backend: Backend, isNested = false) {
    const reader = isNested ? (await first.openNested()).outer : await first.open()
    const writer = isNested ? await second.openInGroup() : await second.open()
    await holdInMemory(reader)
    backend.version = 'new'
    return { reader, writer }
  }

  function testWait(
    name: string,
    isNested: boolean,
    write: (writer: Cache) => Promise<unknown>,
    left: string,
  ) {
    test(name, async (first, second, backend) => {
      await joinBoth(first, second, LASTING)
      const { reader, writer } = await lineUp(first, second, backend, isNested)
      first.freeze()
      const { result } = await startHeldUp(second, () => write(writer))
      first.thaw()
      expect(await result).not.to.equal(false)
      expect(await reader.get(1)).to.equal(left)
    })
  }

  function testWaits(invalidations: Record<string, Invalidation>, isNested: boolean) {
    for (const [name, { call, leaves }] of Object.entries(invalidations)) {
      // `refresh` invalidates in the background, so it alone is followed by a flush.
      const write = (writer: Cache) =>
        name === 'refresh' ? writer.call(...call) : writer.only('call', ...call)
      testWait(isNested ? `${name}, for an outer entry` : name, isNested, write, leaves[0])
    }
  }

  if (has('strict').both) {
    describe("the second waits for the first's acknowledgement, and the next read there is new, after", () => {
      testWaits(invalidationsOf('find'), false)
      if (!has('groups').both) return
      testWaits(NESTED_INVALIDATIONS, true)

      test('a transaction, for what was stored before its commit', async (first, second, backend) => {
        await joinBoth(first, second, LASTING)
        const writer = await second.openInGroup()
        const commit = await backend.hold(() => writer.only('transaction', 'save', 1))
        const { reader } = await lineUp(first, second, backend, true)
        first.freeze()
        const { result } = await startHeldUp(second, () => (commit.finish(), commit.result))
        first.thaw()
        await result
        expect(await reader.get(1)).to.equal('new of new')
      })
    })

    test('both keep one roster, and read each write of the other at once', async (first, second, backend) => {
      await joinBoth(first, second, LASTING)
      const roster = await stateOf(second, 'roster')
      const caches = [await first.open(), await second.open()]
      for (const round of range(20)) {
        const [writer, reader] = round % 2 ? caches : caches.toReversed()
        await reader.get(1)
        backend.version = round
        expect(await writer.only('call', 'delete', 1)).to.equal(true)
        expect(await reader.get(1)).to.equal(round)
      }
      expect([await stateOf(second, 'roster'), await memberCount(second)]).to.eql([roster, 2])
    })

    test('the first leaves the roster when it closes its coordinator', async (first, second) => {
      await joinBoth(first, second, LASTING)
      await until(async () => (await memberCount(second)) === 2, 'two members')
      await leave(first)
      first.freeze()
      expect(await (await second.open()).call('delete', 1)).to.equal(true)
      expect(await memberCount(second)).to.equal(1)
    })

    test('a frozen first holds the write up until its membership ends, and comes back without the old value', async (first, second, backend) => {
      await join(second, BRIEF)
      await leave(first)
      // No renewal of the first can be earlier than this.
      const start = performance.now()
      await join(first, BRIEF)
      const { reader, writer } = await lineUp(first, second, backend)
      first.freeze()
      expect(await writer.only('call', 'delete', 1)).to.equal(true)
      expect(performance.now() - start).to.be.above(BRIEF.maxLag * SERVING)
      await until(async () => (await memberCount(second)) === 1, 'the first to be struck off')
      // The call is there as soon as the process wakes.
      const answer = reader.get(1)
      first.thaw()
      expect(await answer).to.equal('new')
      await until(async () => (await memberCount(second)) === 2, 'the first to come back')
    })
  }

  if (has('strict').second) {
    test('a first that is not strict delays no write, and still hears of it', async (first, second, backend) => {
      await joinBoth(first, second, PLAIN)
      const { reader, writer } = await lineUp(first, second, backend)
      await until(async () => (await memberCount(second)) === 1, 'the second to be the only member')
      first.freeze()
      expect(await writer.call('delete', 1)).to.equal(true)
      first.thaw()
      await reader.hears('notices')
      expect(await reader.get(1)).to.equal('new')
    })
  }

  if (has('strict').first) {
    test('a strict first honours a second that is not strict', async (first, second, backend) => {
      await joinBoth(first, second, BRIEF, PLAIN)
      const { reader, writer } = await lineUp(first, second, backend)
      expect(await writer.call('delete', 1)).to.equal(true)
      await reader.hears('notices')
      expect(await reader.get(1)).to.equal('new')
    })
  }
}
