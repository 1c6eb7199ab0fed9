import { isProxy, isRegExp } from 'node:util/types'
import { warnOfIdleOptions } from '../options/idle.js'
import { invalid, listOf, objectOf, recordOf, rule, time } from '../options/rules.js'
import {
  cacheRules,
  entryRules,
  identityRules,
  type MethodOverrides,
  type Settings,
} from '../options/settings.js'
import { warn } from '../runtime/errors.js'
import { isMethod, metadataOf, methodNames } from './facade.js'
import { linkOf, settingsOf } from './settings.js'
import { checkDefaultSubject, checkGivenSubject, defaultSubject } from './subjects.js'
import { writeRules, type WriteTags } from './write.js'

type Pattern = string | RegExp

const patterns = listOf(
  rule<Pattern>('a non-empty string or a RegExp', (value) =>
    isRegExp(value) || (typeof value === 'string' && value) ? value : undefined,
  ),
)
const proxyOptions = objectOf({
  ...cacheRules,
  exclude: patterns,
  include: patterns,
  methodTtls: recordOf(time),
  methods: recordOf(objectOf({ ...entryRules, ...identityRules, ...writeRules })),
})

/**
 * How sure it is that a method is to be cached. `'named'`: from its first call, whatever it returns.
 * `'matched'`, by a RegExp: once it has returned a thenable. `'unnamed'`: once it has returned a native promise.
 */
export type Choice = 'named' | 'matched' | 'unnamed'

/** What the options say of one method. */
export type Role =
  | { is: 'write'; tags: WriteTags }
  | { is: 'excluded' }
  | { is: 'cached'; choice: Choice; overrides: MethodOverrides }

/** Unlike `test`, `search` keeps no state in a global RegExp. */
function matches(patterns: Pattern[], name: string): boolean {
  return patterns.some((pattern) =>
    typeof pattern === 'string' ? pattern === name : name.search(pattern) >= 0,
  )
}

export function readProxyOptions(
  target: object,
  options: unknown,
): { settings: Settings; roleOf: (name: string, method: object) => Role } {
  const { exclude = [], include, methodTtls, methods, ...given } = proxyOptions(options ?? {}, 'options')
  const subject = given.subject ?? defaultSubject(target)

  const lacking = (names: Iterable<Pattern> = []): Pattern[] =>
    [...names].filter((name) => typeof name === 'string' && !isMethod(target, name))
  for (const [option, names] of Object.entries({ include, methods: methods?.keys() })) {
    const [name] = lacking(names)
    if (name !== undefined) throw invalid(`options.${option}`, name, `the name of a method of ${subject}`)
  }
  for (const [option, names] of Object.entries({ exclude, methodTtls: methodTtls?.keys() })) {
    for (const name of lacking(names))
      warn(`${subject}: ${option} names '${name}', which is not a method. Check the spelling.`)
  }
  // An `exclude` may be shared among services, and a Proxy may not list its methods.
  for (const pattern of isProxy(target) ? [] : (include ?? []).filter(isRegExp)) {
    if (!methodNames(target).some((name) => matches([pattern], name)))
      warn(`${subject}: include has ${pattern}, which matches no method. Check the spelling.`)
  }

  const settings = settingsOf({ concurrency: 10, subject }, given)
  if (given.subject === undefined) checkDefaultSubject(target, settings)
  else
    checkGivenSubject(typeof target === 'function' ? target : (Object.getPrototypeOf(target) ?? {}), settings)

  const isLeftOut = (name: string): boolean =>
    matches(exclude, name) || (!!include && !matches(include, name))

  function roleOf(name: string, method: object): Role {
    const { invalidates, invalidatesResult, ...own } = methods?.get(name) ?? {}
    if (invalidates || invalidatesResult) return { is: 'write', tags: { invalidates, invalidatesResult } }
    if (isLeftOut(name)) return { is: 'excluded' }
    const ttl = methodTtls?.get(name)
    const choice = include?.includes(name) || methods?.has(name) ? 'named' : include ? 'matched' : 'unnamed'
    if (choice !== 'named' && ttl === undefined && isHook(name, method)) return { is: 'excluded' }
    return { is: 'cached', choice, overrides: { ...(ttl !== undefined && { ttl }), ...own } }
  }

  for (const [name, { invalidates, invalidatesResult, ...own }] of methods ?? []) {
    const idle = Object.keys(own)
    const isWrite = invalidates ?? invalidatesResult
    if (idle.length === 0 || !(isWrite || isLeftOut(name))) continue
    const why = isWrite
      ? `it has \`${invalidates ? 'invalidates' : 'invalidatesResult'}\``
      : '`exclude` or `include` leaves it out'
    warn(`${subject}.${name}: not cached, as ${why}. Change that, or remove its ${idle.join(', ')}.`)
  }
  const cached = [...new Set([...(methods?.keys() ?? []), ...(methodTtls?.keys() ?? [])])].flatMap((name) => {
    const role = roleOf(name, {})
    return role.is === 'cached' ? [[name, role.overrides] as const] : []
  })
  warnOfIdleOptions({ settings, given, inherited: linkOf(given)?.defaults, methods: cached })
  return { settings, roleOf }
}

// Signs that a method is called for what it does, and not for its result. They count only for a method that
// the options do not name.

/** Nest's, Angular's, Ts.ED's and Prisma's. */
const LIFECYCLE_HOOK =
  /^((on|before)(Module|Application)(Init|Destroy|Bootstrap|Shutdown)|ng(On|After)[A-Z]\w*|\$(on|before|after)(Init|Ready|Listen|Destroy|RoutesInit)|\$(dis)?connect)$/

/** The keys under which schedulers, event buses, queues and gateways mark their handlers. */
const HANDLER_KEY = /schedul|cron|interval|listener|subscri|consumer|queue|worker|message_mapping|:pattern$/i
/** Nest's `RequestMethod.GET`. */
const GET = 0

/** Whether a framework calls the method, and counts on it to run each time. */
function isHook(name: string, method: object): boolean {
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
