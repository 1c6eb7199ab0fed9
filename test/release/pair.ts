// Two real processes on the same stores: one runs a release, and the other the working tree.
import { expect } from 'chai'
import { fork } from 'node:child_process'
import { hash } from 'node:crypto'
import { once } from 'node:events'
import { join } from 'node:path'
import { Backend, until } from '../fleet/parts.js'
import { talkTo } from '../fleet/talk.js'
import { scratch } from '../package/tarball.js'
import { needsBinary, startRedis, type RedisServer } from '../support/servers.js'
import { build } from './history.js'
import type { Feature, Release } from './releases.js'

export interface Setup {
  tier: 'Redis' | 'shared memory'
  isCoordinated: boolean
}

type Side = 'release' | 'today'
export type Process = ReturnType<typeof startProcess>
export type Cache = Awaited<ReturnType<Process['open']>>
export type Pair = ReturnType<typeof usePair>

/** Whether the first and the second process have a feature. */
export type Has = (feature: Feature) => { first: boolean; second: boolean; both: boolean }

export function featuresOf({ features }: Release, ...sides: [first: Side, second: Side]): Has {
  return (feature) => {
    const [first, second] = sides.map((side) => side === 'today' || features.includes(feature))
    return { first, second, both: first && second }
  }
}

/** What the caches of one test share. */
interface Service {
  subject: string
  backend: Backend
}

let ids = 0

function startProcess(entryPoints: Record<string, string>, service: Service) {
  const child = fork(join(import.meta.dirname, 'child.ts'), [JSON.stringify(entryPoints)], {
    execArgv: ['--import=tsx'],
    serialization: 'advanced',
  })
  const send = talkTo(child, { load: (key) => service.backend.load(key) })
  const ended = once(child, 'exit')
  const crashed = ended.then(([code, signal]) =>
    Promise.reject(new Error(`the process ended: ${signal ?? code}`)),
  )
  crashed.catch(() => {})
  const ask: typeof send = (...message) => Promise.race([send(...message), crashed])

  async function create(handler: string, ...settings: unknown[]) {
    const id = ++ids
    await ask(handler, id, ...settings)
    const on = (name: string, ...args: unknown[]) => ask(name, id, ...args)
    const flushed = async <T>(work: Promise<T>) => work.finally(() => on('flush'))
    return {
      id,
      /** Each of these also waits for the remote writes that it starts. */
      get: (key: unknown) => flushed(on('get', key)),
      call: (path: string, ...args: unknown[]) => flushed(on('call', path, ...args)),
      ask: (name: string, ...args: unknown[]) => flushed(on(name, ...args)),
      /** This waits for nothing but the call's own promise. */
      only: on,
      counts: async () => (await on('call', 'channel.stats')).total,
      /** Waits for another cache's invalidation, or for the answer to a claim on a lease. */
      hears: (what: 'notices' | 'claims') => until(() => on('heard', what), `one of the ${what}`),
    }
  }

  /** A new cache, with nothing in its memory. */
  const open = (options: object = {}) => create('open', { subject: service.subject, ...options })
  const groupName = () => `${service.subject}-group`
  const openInGroup = (options: object = {}) => open({ groupName: groupName(), ...options })
  const openOuter = (inner: { id: number }, name = 'page') =>
    create('openOuter', inner.id, `${service.subject}-${name}`)

  return {
    ask,
    open,
    /** What a new cache answers. */
    read: async (key: unknown, options?: object) => (await open(options)).get(key),
    /** Each call makes a new instance of the test's group. */
    openInGroup,
    openGroup: () => create('openGroup', groupName()),
    openOuter,
    /** Two new caches in the test's group, of which the outer reads the inner. */
    async openNested(options?: object) {
      const inner = await openInGroup(options)
      return { inner, outer: await openOuter(inner) }
    },
    /** What the store holds for key 0 of the test's proxy. */
    stored: () =>
      ask('store', 'get', `${service.subject}:find:${hash('sha256', '0', 'base64url').slice(0, 27)}`),
    freeze: () => child.kill('SIGSTOP'),
    thaw: () => child.kill('SIGCONT'),
    stop: () => (child.kill('SIGKILL'), ended),
  }
}

/** Builds the release, and starts both processes for the enclosing `describe`. */
export function usePair(release: Release) {
  const processes = {} as Record<Side, Process>
  const service: Service = { subject: '', backend: new Backend() }
  const entryPoints: Record<string, string> = {}
  const folder = scratch()

  before(function () {
    this.timeout(600_000)
    Object.assign(entryPoints, build(release))
    processes.release = startProcess(entryPoints, service)
    processes.today = startProcess({}, service)
  })
  after(() => Promise.all(Object.values(processes).map(({ stop }) => stop())))

  /** Gives the enclosing `describe` new stores. The `first` process meets them empty, and the `second` joins it. */
  function useStores({ tier, isCoordinated }: Setup, first: Side, second: Side) {
    const needsRedis = tier === 'Redis' || isCoordinated
    let redis: RedisServer | undefined
    if (needsRedis) needsBinary('redis-server')
    before(async () => {
      if (needsRedis) redis = await startRedis()
      const path = tier === 'shared memory' ? join(folder, `store${++ids}`) : undefined
      for (const side of [first, second])
        await processes[side].ask('connect', { url: redis?.url, path, isCoordinated })
    })
    // A test that has timed out has not come to its own end.
    afterEach(() => processes[first].thaw())
    after(async () => {
      try {
        for (const side of [first, second]) await processes[side].ask('disconnect')
      } finally {
        await redis?.stop()
      }
    })

    /** A test with a subject and a backend of its own, in which no cache may report an error. */
    return function test(
      title: string,
      body: (first: Process, second: Process, backend: Backend) => Promise<void>,
    ) {
      it(title, async () => {
        const backend = new Backend()
        Object.assign(service, { subject: `shop${++ids}`, backend })
        let errors: string[][]
        try {
          await body(processes[first], processes[second], backend)
        } finally {
          processes[first].thaw()
          for (const load of backend.held) load.finish()
          errors = await Promise.all([first, second].map((side) => processes[side].ask('closeAll')))
        }
        expect(errors.flat()).to.eql([])
      })
    }
  }

  return { processes, entryPoints, useStores }
}

export type Test = ReturnType<Pair['useStores']>
