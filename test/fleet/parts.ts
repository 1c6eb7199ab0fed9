// What the tests and their child processes share.
import { setTimeout as pause } from 'node:timers/promises'
import { deferred } from '../support/backend.js'

export const range = (length: number) => Array.from({ length }, (_, i) => i)
export const TAGGED = { get: { tags: (_: unknown, [id]: unknown[]) => [`row:${id}`] } }

/** All that a script prints which ends while its one invalidation is unconfirmed. */
export const ENDS_UNCONFIRMED =
  /^1 false\(node:\d+\) GlasscacheWarning: script: the process is ending, and coordinator has not confirmed.*\n.*trace-warnings.*\n$/

/** As `eventually`, but it looks often enough for what takes a millisecond. */
export async function until(check: () => unknown, what = String(check)) {
  for (const end = performance.now() + 15_000; !(await check()); await pause(2)) {
    if (performance.now() > end) throw new Error(`gave up waiting for ${what}`)
  }
}

/** The four ways to invalidate `get(1)`. */
export const INVALIDATIONS: Record<string, [path: string, ...args: unknown[]]> = {
  'a delete': ['get.delete', 1],
  'a tag': ['channel.invalidate', { tags: ['row:1'] }],
  'a method': ['channel.invalidate', { method: 'get' }],
  'a whole invalidation': ['channel.invalidate'],
}

export function invoke(cache: any, path: string, ...args: unknown[]) {
  const [name, member] = path.split('.')
  return member ? cache[name][member](...args) : cache[name](...args)
}

/** The database. A load reads `version` as it starts; while `isGated`, it then waits in `held`. */
export class Backend {
  version: any = 'old'
  isGated = false
  readonly loads: unknown[] = []
  readonly held: { by: any; finish(): void; fail(): void }[] = []

  async load(id: unknown, by?: unknown) {
    const { version } = this
    this.loads.push(id)
    if (!this.isGated) return version
    const { promise, resolve, reject } = deferred()
    this.held.push({ by, finish: () => resolve(version), fail: () => reject(new Error('backend down')) })
    return promise
  }

  /** Holds the load that `start` brings about, and no later one. */
  async hold<T>(start: () => T) {
    const count = this.held.length
    this.isGated = true
    const result = start()
    await until(() => this.held.length > count, 'the load to start')
    this.isGated = false
    return { ...this.held[count], result }
  }
}

/** What a cache has told its observer. */
export class Heard {
  readonly events: any[] = []
  readonly observe = (event: any) => void this.events.push(event)

  count(where: object) {
    const wanted = Object.entries(where)
    return this.events.filter((event) => wanted.every(([name, value]) => event[name] === value)).length
  }

  claims = () => this.count({ operation: 'lease' })
  notices = () => this.count({ reason: 'fleet' })
  losses = () => this.count({ reason: 'lostTrack' })
  errors = () => this.events.filter(({ type }) => type === 'error').map(({ error }) => error.message)
}
