// A value that is made from a scoped one belongs to that scope too. If its own key does not say so, it is shared.

import { AsyncResource } from 'node:async_hooks'
import { sameKey, type Key } from '../../keys/key.js'
import { isDigest, valuesIn } from '../../keys/shapes.js'
import type { Method } from '../method.js'
import { scopeOf, type Request } from '../request.js'

/** The call for which a real call is made. */
export interface Caller {
  method: Method
  /** Those of all the keys, for a batch. */
  keys: Key[]
  scope: Key
  context: AsyncResource
}

/** Must be made in the context of the real call, before that begins. */
export function callerOf(requests: Request[]): Caller {
  const [{ method, scope }] = requests
  return { method, scope, keys: requests.map(({ key }) => key), context: new AsyncResource('glasscache') }
}

/** Warns if the caller's key leaves out the scope in which its real call now reads `inner`. */
export function checkScope({ method, keys, scope, context }: Caller, inner: Method): void {
  if (inner.settings.scope === method.settings.scope || method.hasWarned('unscoped')) return
  const current = scopeOf(inner)
  // The real call has entered that scope by itself, so it is not its caller's.
  if (
    !sameKey(
      current,
      context.runInAsyncScope(() => scopeOf(inner)),
    )
  )
    return
  const values = valuesIn(current)
  const covers = (key: Key): boolean => {
    const own = [key, scope].flat()
    return isDigest(key) || values.every((value) => own.includes(value))
  }
  if (keys.some(covers)) return
  const what = `it reads ${inner.title}, which has a \`scope\` that its own key lacks, so one scope may get another's value`
  method.warnOnce('unscoped', `${what}. Give both caches a \`scope\` that covers it, as on their group.`)
}
