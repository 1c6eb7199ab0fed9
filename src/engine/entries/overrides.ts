// One call of a key/value cache gives an entry its `ttl`, `refreshAfter` and `tags`. Other calls of that key may
// give none, and must not take them away.

import type { Arrival } from '../../local/local-tier.js'
import { isGroupTag } from '../../remote/names.js'
import type { EntryOverrides, Method, Plan } from '../method.js'
import { snapshot, type Request } from '../request.js'

/** Notes what the entry itself does not show, if it may be loaded again in the background. */
export function keepOverrides(method: Method, arrival: Arrival, { ttl, tags }: EntryOverrides): void {
  const mayReload = method.followsHits || arrival.refreshAfter !== Infinity || arrival.fallbackLife > 0
  const tagger = typeof tags === 'function' ? tags : undefined
  if (tagger || (ttl !== undefined && (mayReload || arrival.tags))) arrival.own = { ttl, tags: tagger }
}

/** Gives a reload or an audit the settings of the entry that it replaces, where its own call gave none. */
export function inheritOverrides(request: Request, found?: Arrival): void {
  const { method, key, plan, args } = request
  if (!method.traits.plansEachCall) return
  const row = method.table.get(key)
  const extras = row === undefined ? undefined : method.table.rows.extras[row]
  const old = found ?? extras
  if (!old) return
  const own = old.own as EntryOverrides | undefined
  const names =
    (found ? found.tags : method.table.tagsOf(key))?.filter(
      (tag): tag is string => typeof tag === 'string' && !isGroupTag(tag),
    ) ?? []
  const value = found ? found.value : method.table.rows.values[row!]
  request.plan = {
    ...plan,
    ttl: plan.ttl ?? own?.ttl,
    refreshAfter:
      plan.refreshAfter ?? (old.refreshAfter === method.settings.refreshAfter ? undefined : old.refreshAfter),
    tags: plan.tags ?? own?.tags ?? (areTheCachesOwn(method, names, value, args) ? undefined : names),
  }
}

/** The cache's `tags` function is better asked again, of the new value. */
function areTheCachesOwn(method: Method, names: string[], value: unknown, args: unknown[]): boolean {
  try {
    const given = new Set(method.settings.tags?.(value, snapshot(method, [...args])) as string[] | undefined)
    return names.every((name) => given.has(name))
  } catch {
    return false
  }
}

/** The settings for an entry that several calls waited for: the leader's, with the tags of all. */
export function jointOverrides({ method, plan }: Request, others: Set<Plan>): EntryOverrides {
  const all = new Set([plan, ...others].map(({ tags }) => tags ?? method.settings.tags))
  if (all.size === 1) return plan
  const lists = [...all].filter((each) => typeof each !== 'function').flatMap((each) => each ?? [])
  const taggers = [...all].filter((each) => typeof each === 'function')
  const names = [...new Set(lists)]
  if (taggers.length === 0) return { ...plan, tags: names }
  const tags = (value: unknown, args: unknown[]): unknown =>
    [names, ...taggers].flatMap((each) => (typeof each === 'function' ? each(value, args) : each))
  return { ...plan, tags }
}
