// Members of a coordinator with no cache behind them, for the contract's tests.
import { eventually } from '../support/servers.js'

/** A kind of coordinator, and what can be done to its server. */
export interface Rig {
  connect(options: { lease: number; maxLag?: number; strict?: boolean }): Process | Promise<Process>
  flush(): unknown
  trimLog(): unknown
  trimMarks(): unknown
  evictLeases(): unknown
}

interface Process {
  coordinator: any
  cut(): void
  mend(): void
}

/** A test that would have to wait a lease out fails. */
const HOUR = 3_600_000

let subjects = 0

class Listener {
  /** Notices as `kind name`, and `'lostTrack'`, in their order. */
  readonly heard: string[] = []
  readonly trust: number[] = []
  trustedUntil = -Infinity
  readonly errors: unknown[] = []

  invalidated(notice: string[]) {
    this.heard.push(notice.join(' '))
  }
  groupInvalidated(tags: string[]) {
    this.heard.push(`group ${tags}`)
  }
  lostTrack() {
    this.heard.push('lostTrack')
  }
  inTouch(trustFor: number) {
    this.trust.push(trustFor)
    this.trustedUntil = performance.now() + trustFor
  }
  error(error: unknown) {
    this.errors.push(error)
  }
}

/** Gives each test of the enclosing `describe` a subject of its own, and closes its coordinators after it. */
export function useMembers(rig: Rig) {
  const opened: Process[] = []
  let ownSubject = ''
  beforeEach(() => void (ownSubject = `contract${++subjects}`))
  afterEach(() => Promise.all(opened.splice(0).map(({ coordinator }) => coordinator.close())))

  const entry = (id: number, tags?: string[], method = 'get') => ({
    key: `${ownSubject}:${method}:${id}`,
    methodMarker: `${ownSubject}:@method:${method}`,
    tags,
  })

  /** Joins in a process of its own, or `beside` another member, and waits until it is in touch. */
  async function join({ beside, subject = ownSubject, group, ...options }: any = {}) {
    const process: Process = beside ?? (await rig.connect({ lease: HOUR, ...options }))
    if (!beside) opened.push(process)
    const listener = new Listener()
    const membership = process.coordinator.join(subject, listener, undefined, group)
    await membership.reach()
    return {
      ...process,
      listener,
      membership,
      heard: listener.heard,
      publish: (kind: string, name = '', implied?: string[]) => membership.publish([kind, name], implied),
      claim(id: number, own: object = {}) {
        const usual = { mayHaveTags: false, traceparent: '', readAt: performance.now(), isBatched: false }
        return membership.claim(entry(id), { ...usual, ...own })
      },
      verify: (stamp, ...entries: object[]) => membership.verify(entries.map((it) => ({ ...it, stamp }))),
      hears: (what: string) => eventually(() => listener.heard.includes(what), what),
      /** Cuts it off, and waits until it has noticed. */
      async cutOff() {
        process.cut()
        await eventually(() => listener.errors.length > 0, 'the report')
      },
      async reconnect() {
        process.mend()
        await eventually(() => membership.reach().then(() => true), 'the connection')
      },
    }
  }

  return { join, entry, pair: (options?: object) => Promise.all([join(options), join(options)]) }
}
