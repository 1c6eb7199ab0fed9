// Schedules that once failed. A seed stands for other schedules whenever a profile changes; these stay.
import { expect } from 'chai'
import { model } from './check.js'
import { call, deliver, fault, step } from './profiles/openings.js'

const STORE = { kind: 'remoteCache', keepsExpired: false }
const FLEET = { size: 2, pace: 'quick' }
const key = { method: 'tagged', id: 0 }
const at = (process: number, it: object) => ({ ...it, at: process })

/** Plays the steps under the oracle, and gives the outcomes of the calls that they made. */
async function outcomesOf(steps: any[], { options, ...settings }: any = {}) {
  const { oracle } = await model.play({
    front: 'proxy',
    argument: 'id',
    options: { ttl: 100, fallbackTtl: 150, timeout: 80, concurrency: 1, ...options },
    stores: [STORE],
    order: 0,
    storePace: 'quick',
    backendPace: 'quick',
    ...settings,
    opening: [],
    steps,
  })
  const made = steps.filter((it) => it.do === 'call' || it.do === 'refresh').length
  return oracle.calls.slice(0, made).map(({ outcome }) => outcome)
}

describe('the model, on fixed schedules', () => {
  it('lets a reload keep the ttl and the tags of the entry that it replaces', async () => {
    const steps = [
      { ...call, ttl: 200, ownTags: ['y'] },
      call,
      step('tags', { tags: ['x'] }),
      step('run', { ms: 150 }),
      call,
    ]
    const settings = { front: 'keyValue', options: { refreshAfter: 0 } }
    expect(await outcomesOf(steps, settings)).to.eql(['miss', 'local', 'local'])
  })

  it('lets a call that is still reading a remote tier outlive a failed reload', async () => {
    const steps = [
      call,
      step('tags', { tags: ['x'] }),
      step('backend', { pace: 'slow', fails: true }),
      step('run', { ms: 45 }),
      { ...call, gap: 0 },
      deliver(1),
    ]
    // It leads a real call of its own, where one that had joined the reload would be a `failedWait`.
    expect(await outcomesOf(steps, { options: { bgUpdate: true } })).to.eql(['miss', 'failed'])
  })

  it("loads with a caller's own instance after another caller has changed its one", async () => {
    const steps = [{ ...call, changeTo: 1 }, call]
    const settings = { argument: 'instance', storePace: 'slow', options: { softTimeout: 15 } }
    expect(await outcomesOf(steps, settings)).to.eql(['miss', 'miss'])
  })

  it('shares no load whose plain argument its caller has changed since it began', async () => {
    const steps = [{ ...call, changeTo: 1 }, call]
    const settings = { argument: 'object', stores: [], backendPace: 'held' }
    expect(await outcomesOf(steps, settings)).to.eql(['miss', 'miss'])
  })

  it('counts a miss for a call that gets the fallback while another process loads', async () => {
    const held = step('backend', { pace: 'held', fails: false })
    const steps = [at(1, call), step('block', { ms: 110 }), held, call, at(1, call), step('run', { ms: 19 })]
    const settings = { fleet: FLEET, options: { fallback: true, softTimeout: 15 } }
    expect(await outcomesOf(steps, settings)).to.eql(['miss', 'miss', 'fallback'])
  })

  it('keeps the remote entries of a tag whose ttl is longer than a store honours', async () => {
    const later = (id: number) => [step('run', { ms: 1 }), { ...call, id }]
    const steps = [call, ...later(1), ...later(2), step('clear'), call]
    expect(await outcomesOf(steps, { options: { ttl: Infinity } })).to.eql(['miss', 'miss', 'miss', 'remote'])
  })

  it('finds a remote entry whose ttl runs to a time in the value, until that time', async () => {
    const steps = [call, step('block', { ms: 60 }), at(1, call), step('block', { ms: 40 }), at(1, call)]
    const settings = { fleet: FLEET, options: { ttl: 'untilExpiresAt' } }
    expect(await outcomesOf(steps, settings)).to.eql(['miss', 'remote', 'miss'])
  })

  it('counts the claim of a load that a call has left against the claim of its next', async () => {
    const steps = [
      call,
      step('run', { ms: 1 }),
      step('refresh', { ...key, changeTo: 1 }),
      step('run', { ms: 260 }),
    ]
    const settings = { argument: 'instance', storePace: 'slow', fleet: { ...FLEET, pace: 'slow' } }
    expect(await outcomesOf(steps, settings)).to.eql(['miss', 'miss'])
  })

  it('has a reader in a strict process that is no member start over in the slot of its key', async () => {
    const steps = [
      step('backend', { pace: 'held', fails: false }),
      step('refresh', key),
      fault('frozen', 'get', 'entries', 1),
      call,
      step('release', { nth: 0 }),
      step('thaw', { nth: 0 }),
      call,
      step('run', { ms: 21 }),
    ]
    const settings = { fleet: { ...FLEET, strict: true, startsCutOff: true }, options: { concurrency: 10 } }
    expect(await outcomesOf(steps, settings)).to.eql(['miss', 'miss', 'miss'])
  })

  it('does not hold the line up for long with the read that follows a claim', async () => {
    const hang = (store: number, count: number) => ({ ...fault('frozen', 'get', 'entries', count), store })
    const steps = [
      hang(0, 1),
      at(1, step('call', { method: 'tagged', id: 1 })),
      step('run', { ms: 19 }),
      // This call will learn from its claim that the first process has just loaded its key.
      hang(1, 1),
      at(1, call),
      call,
      hang(0, 10),
      hang(1, 10),
      step('run', { ms: 260 }),
    ]
    expect(await outcomesOf(steps, { fleet: FLEET, stores: [STORE, STORE] })).to.eql(['miss', 'miss', 'miss'])
  })

  it("does not have a caller who has read the tiers wait for a reload's read too", async () => {
    const steps = [
      call,
      deliver(99),
      call,
      at(1, step('all')),
      step('run', { ms: 45 }),
      step('run', { ms: 21 }),
    ]
    const settings = {
      fleet: FLEET,
      stores: [STORE, STORE],
      storePace: 'slow',
      options: { localTtl: 0, bgUpdate: true },
    }
    expect(await outcomesOf(steps, settings)).to.eql(['miss', 'wait'])
  })

  for (const [whose, process] of [
    ['its own', 0],
    ["another process's", 1],
  ] as const) {
    it(`refuses a write that lands after ${whose} refresh`, async () => {
      const steps = [
        fault('frozen', 'set', 'entries', 1),
        call,
        step('run', { ms: 21 }),
        at(process, step('refresh', key)),
        step('thaw', { nth: 0 }),
        at(process, call),
      ]
      const settings = { fleet: FLEET, options: { localTtl: 0 } }
      expect(await outcomesOf(steps, settings)).to.eql(['miss', 'miss', 'miss'])
    })
  }

  it('lets a reload wait on while the leaders before it succeed', async () => {
    const steps = [
      step('backend', { pace: 'held', fails: false }),
      call,
      deliver(99),
      at(1, call),
      deliver(99),
      step('release', { at: 0, nth: 0 }),
      call,
      at(2, call),
      deliver(99),
    ]
    const settings = {
      fleet: { ...FLEET, size: 3 },
      order: 1309816178,
      storePace: 'slow',
      backendPace: 'held',
      options: { refreshAfter: 0 },
    }
    expect(await outcomesOf(steps, settings)).to.eql(['miss', 'wait', 'local', 'remote'])
  })
})
