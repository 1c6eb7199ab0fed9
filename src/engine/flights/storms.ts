// Keys whose tags are invalidated several times in the time that a load takes. Such a load is sure to be overtaken, so
// to wait for it is in vain, and with calls that nest, those waits would multiply.

import { fingerprint, type Key } from '../../keys/key.js'
import type { Dependencies } from '../../runtime/history.js'
import type { Changes } from '../changes.js'
import type { Method } from '../method.js'
import type { Request } from '../request.js'
import type { Flight } from './flights.js'

const MOST_KEYS = 1000

export class Storms {
  /** By a key's fingerprint, the tag. */
  private readonly byKey = new Map<number, string>()

  constructor(private readonly changes: Changes) {}

  /** For a load that was overtaken. Says whether the next one will be too. */
  overtaken({ method, key }: Request, tags: Dependencies | undefined, duration: number): boolean {
    const tag = tags && this.changes.stormAmong(tags, duration)
    if (this.byKey.size >= MOST_KEYS) this.byKey.clear()
    if (tag) this.byKey.set(fingerprint(key, method.table.seed), tag)
    else this.passed(method, key)
    return tag !== undefined
  }

  passed(method: Method, key: Key): void {
    if (this.byKey.size > 0) this.byKey.delete(fingerprint(key, method.table.seed))
  }

  /** Whether the key's tag has been invalidated within the last `time` ms. */
  isRaging(request: Request, time: number): boolean {
    const tag = this.tagOf(request)
    return tag !== undefined && performance.now() - this.changes.timeOf([tag]) < time
  }

  /** Whether a call that joined the load now would have to start over. */
  isDoomed({ request, phase, since }: Flight, joiner: Request): boolean {
    const tag = this.tagOf(request)
    if (tag === undefined) return false
    if (phase === 'running' && this.changes.overtook(since, [tag])) return true
    const began = request.outermost?.since ?? Infinity
    return (joiner.outermost?.since ?? Infinity) > began && this.changes.overtook(began, [tag])
  }

  private tagOf({ method, key }: Request): string | undefined {
    return this.byKey.size > 0 ? this.byKey.get(fingerprint(key, method.table.seed)) : undefined
  }
}
