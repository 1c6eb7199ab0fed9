// A cache that kept nothing would keep most promises. So where nothing has gone wrong, a fresh value must be used.
import { sameKey, type History } from '../history.js'

const HITS = ['local', 'remote', 'wait']

/** Judges a call as it ends. `got` is the origin of its value, if it has one. */
export function checkMiss(history: History, call, got) {
  if (history.trouble > 0 || call.kind === 'refresh' || HITS.includes(call.outcome)) return
  const isOwnLoad = got && !got.isSet && got.cache === call.cache && got.began > call.began
  if (!call.outcome && got && !isOwnLoad) return

  const others = history.origins.filter((it) => it !== (isOwnLoad && got) && !it.error && sameKey(it, call))
  const latest = others.at(-1)
  // Of two that overlap, either may have been stored last.
  if (!latest?.ended || others.some((it) => it !== latest && !(it.ended < latest.began))) return
  if (latest.endedAt >= latest.deadline || isOvertaken(history, latest)) return
  // With no outcome to go by, `undefined` may be the stored value.
  if (!call.outcome && !got && latest.expected === undefined) return

  const { cache } = call
  const age = history.time.now - latest.endedAt
  if (age >= Math.min(latest.leastTtl, latest.ownTtl === undefined ? (cache.ttlCap ?? Infinity) : Infinity))
    return
  if (latest.inheritedTtls?.some((ttl) => age >= ttl)) return
  // A lease makes another process wait for the write, too. After a value that could not be shared, none is taken.
  const isAwaited =
    cache.coordinator &&
    !others.some((it) => it.ttl === 0) &&
    isOwnLoad &&
    !latest.isSet &&
    latest.ended < got.began &&
    call.outcome === 'miss'
  const isStored = latest.ended < call.quiet || isAwaited
  // A method whose `ttl` is 0 leaves the remote tiers alone, even for a `set` with a ttl of its own.
  const usesTiers = cache.options.ttl !== 0 || cache.front.kind === 'keyValue'
  const isRemote = isStored && usesTiers && cache.tiers.some(({ ttl = Infinity }) => age < ttl)
  if (isRemote || isLocal(call, latest, age))
    history.fail(`${call.title} missed ${latest.expected?.name ?? 'a value'}, which is fresh at ${age} ms`)
}

/** An invalidation that was on its way as the value was made may still bar it. That of a `set` itself must not. */
function isOvertaken(history: History, origin) {
  const isOwn = ({ cut, notice }) =>
    origin.isSet && (cut === origin.cut || (notice?.cache === origin.cache && notice.sent > origin.began))
  return history.detachments.some((it) => it.last >= origin.quiet && sameKey(it, origin) && !isOwn(it))
}

function isLocal(call, origin, age: number) {
  const { cache } = call
  const { localTtl = Infinity, localMax } = cache.options
  const isHeld =
    origin.cache === cache && (origin.isSet ? origin.ended < call.began : origin.ended < call.calm)
  return isHeld && age < localTtl && localMax === undefined && !(cache.trustedUntil < Infinity)
}
