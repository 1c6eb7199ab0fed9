// In a key/value cache, a reload keeps the `ttl` and the `tags` of the entry that it replaces, if its own call gives
// none. From outside, there is no telling which entry that is, and a load shows that it is no reload only later.
import { sameKey, type History } from '../history.js'

/** Notes, as a load begins, the ttls that it may inherit, and the tags that it has in any case. */
export function inherit(history: History, load) {
  const { front, options } = load.cache
  const mayReload = options.refreshAfter !== undefined || options.fallbackFirst || options.bgUpdate
  if (front.kind !== 'keyValue' || !mayReload) return
  const earlier = history.origins.filter((it) => it.ended && !it.error && sameKey(it, load))
  load.givenTags = load.tags
  if (load.ownTtl === undefined) load.inheritedTtls = earlier.map(({ ownTtl }) => ownTtl).filter(Boolean)
  if (!load.ownTags)
    load.tags = load.tags.filter((tag) => earlier.every(({ ownTags }) => ownTags?.includes(tag) ?? true))
}

/** A load that a call has led inherits nothing. */
export function disinherit(load) {
  load.tags = load.givenTags ?? load.tags
  load.inheritedTtls = undefined
}
