// Plays one event under traffic, and holds the four set-ups to the same promises.
import { expect } from 'chai'
import { check, RETRY, type Event } from '../fleet/history.js'
import { examples } from '../fleet/soak-report.js'
import { now } from '../fleet/soak-tools.js'
import { needsBinary } from '../support/servers.js'
import { addFigures } from './figures.js'
import { KEYS, READ_EVERY, SETUPS, type Address, type Setup } from './plan.js'
import { Traffic } from './traffic.js'

/** Hits must be back this soon after the server is ready. */
const RECOVERY = 10_000
/** The traffic goes on at least this long after that, so that invalidations which were retried are judged too. */
const WATCH = RETRY + 1500
const WARM_UP = 20_000

/** Takes what must be done when the scenario is over. */
export type Defer = (cleanUp: () => unknown) => void

export interface Stage {
  address: Address
  /** Does the event, and resolves when the server is ready again. */
  disturb(): Promise<Aftermath | void>
}

type Span = [from: number, to: number]

/** What docs/fleets.md does not promise of the invalidations that Redis confirms in a span of time. */
export interface Aftermath {
  /** Without a coordinator, they are undone if the store goes back in time. */
  undone?: Span
  /** With one, while there are two masters, they hold for other processes only from the end of that time. */
  delayed?: Span
}

export interface Played extends Aftermath {
  traffic: Traffic
  start: number
  ready: number
}

/** `more` adds tests of the scenario's own. */
export function scenario(
  title: string,
  prepare: (defer: Defer) => Promise<Stage>,
  more?: (played: Played, setup: Setup) => void,
) {
  describe(title, () => {
    const played = {} as Played
    const cleanUps: (() => unknown)[] = []
    needsBinary('redis-server')

    before(async function () {
      this.timeout(150_000)
      const traffic = new Traffic()
      cleanUps.push(() => traffic.kill())
      const stage = await prepare((cleanUp) => cleanUps.push(cleanUp))
      Object.assign(played, await play(traffic, stage))
      addFigures(title, played, WATCH)
    })
    after(async () => {
      for (const cleanUp of cleanUps) await cleanUp()
    })

    it('throws nothing uncaught', () => {
      const uncaught = played.traffic.events.filter((each) => each.type === 'uncaught')
      expect([...new Set(uncaught.map(({ message }) => message))]).to.eql([])
    })

    for (const setup of SETUPS) {
      describe(`through ${setup.title}`, () => {
        promises(played, setup)
        more?.(played, setup)
      })
    }
  })
}

async function play(traffic: Traffic, { address, disturb }: Stage): Promise<Played> {
  const works = (setup: Setup, from: number, still: number) =>
    Math.max(traffic.hitsSince(setup, still), traffic.sharesAgainAt(setup, from)) < Infinity

  await traffic.tell('start', address)
  const begun = now()
  // A set-up that never gets warm fails its own tests, and the others go on.
  await traffic.runUntil(begun + WARM_UP, () => SETUPS.every((setup) => works(setup, begun, begun)))

  const start = now()
  const aftermath = await disturb()
  const ready = now()

  // Hits that return at the last moment need the time to cover every key.
  const deadline = ready + RECOVERY + 3 * KEYS * READ_EVERY
  await traffic.runUntil(deadline, () => SETUPS.every((setup) => works(setup, ready, ready + WATCH)))
  await traffic.tell('stop')
  await traffic.collect()
  return { traffic, start, ready, ...aftermath }
}

function promises(played: Played, setup: Setup) {
  const errors = () => `The caches reported:\n${played.traffic.reported(setup)}\n`

  it('fails no call', () => {
    const { reads, violations } = judge(played, setup)
    const during = reads.filter(({ end }) => end > played.start)
    expect(during.length).to.be.above(KEYS)
    expect(violations.filter(({ rule }) => rule === 'answer').slice(0, 3)).to.eql([])
  })

  it('serves nothing that was invalidated', () => {
    const verdict = judge(played, setup)
    const times = `The event began at ${played.start}, and the server was ready at ${played.ready}.`
    const confirmed = verdict.invalidations.filter(({ confirmed }) => confirmed)
    expect(confirmed.length, errors()).to.be.above(0)
    const stale = verdict.violations.filter(({ rule }) => rule !== 'answer')
    expect(stale.length, `${times}\n${examples(verdict)}\n${errors()}`).to.equal(0)
  })

  it('has its hits back within 10 s', () => {
    const { traffic, start, ready } = played
    const wasWarm = traffic.runsOfHits(setup, -Infinity, start).every((runs) => runs.length > 0)
    expect(wasWarm, `There were no steady hits before the event. ${errors()}`).to.equal(true)
    expect(traffic.hitsSince(setup, ready + WATCH) - ready, errors()).to.be.at.most(RECOVERY)
  })

  it('shares new values and confirms invalidations within 10 s', () => {
    const { traffic, ready } = played
    expect(traffic.sharesAgainAt(setup, ready) - ready, errors()).to.be.at.most(RECOVERY)
  })
}

function judge({ traffic, start, ready, undone, delayed }: Played, setup: Setup) {
  const [from, to] = (setup.prefix ? delayed : undone) ?? [Infinity, Infinity]
  const calls = (['changing', 'remote', 'memory'] as const)
    .flatMap((role) => traffic.of(setup, role))
    .flatMap((each): Event[] => {
      if (each.type === 'read') return [each]
      if (each.type !== 'invalidation') return []
      if (each.end < from || each.start > to) return [each]
      return setup.prefix ? [{ ...each, end: Math.max(each.end, to) }] : []
    })
  const pauses = traffic.events.filter((each) => each.type === 'pause')
  return check([{ type: 'outage', kind: 'operation', start, end: ready }, ...pauses, ...calls])
}
