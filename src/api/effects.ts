// Signs that a method is called for what it does, and not for its result. They count only for a method that
// the options do not name.
import { metadataOf } from './wrapper.js'

/** Nest's, Angular's, Ts.ED's and Prisma's. */
const LIFECYCLE_HOOK =
  /^((on|before)(Module|Application)(Init|Destroy|Bootstrap|Shutdown)|ng(On|After)[A-Z]\w*|\$(on|before|after)(Init|Ready|Listen|Destroy|RoutesInit)|\$(dis)?connect)$/

/** The keys under which schedulers, event buses, queues and gateways mark their handlers. */
const HANDLER_KEY = /schedul|cron|interval|listener|subscri|consumer|queue|worker|message_mapping|:pattern$/i
/** Nest's `RequestMethod.GET`. */
const GET = 0

/** Whether a framework calls the method, and counts on it to run each time. */
export function isHook(name: string, method: object): boolean {
  if (LIFECYCLE_HOOK.test(name)) return true
  const metadata = metadataOf(method)
  if (metadata.has('path') && metadata.has('method')) return metadata.get('method') !== GET
  if (metadata.get('graphql:resolver_type') === 'Mutation') return true
  return [...metadata.keys()].some((key) => HANDLER_KEY.test(String(key)))
}

const WRITE_VERBS = new Set(
  `create add insert put save store persist update upsert patch set edit modify replace rename move write append
  delete remove destroy drop purge clear reset revoke cancel archive restore increment decrement toggle enable disable
  send publish emit notify dispatch enqueue submit upload charge pay refund transfer approve reject assign register
  subscribe unsubscribe login logout commit rollback migrate init initialize connect disconnect start stop close`.split(
    /\s+/,
  ),
)

/** Goes by the first word, and by the one after `bulk`, `batch`, `or` or `and`. */
export function looksLikeWrite(name: string): boolean {
  const words = name
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .split(/[^a-z]+/)
    .filter(Boolean)
  const verbAt = ['bulk', 'batch'].includes(words[0])
    ? 1
    : words.findIndex((word) => word === 'or' || word === 'and') + 1
  return WRITE_VERBS.has(words[0]) || WRITE_VERBS.has(words[verbAt])
}
