// Options that do nothing as they are set. A group's defaults are not judged, as they need not suit each cache.
// Nor are those of the remote tiers: many programs have a store only in production.
import { warn } from '../runtime/errors.js'
import {
  methodSettings,
  type GivenSettings,
  type MethodOverrides,
  type MethodSettings,
  type Settings,
} from './settings.js'

interface Check {
  options: (keyof GivenSettings)[]
  /** @param given The settings before `fallback` is worked out. One that is `false` was switched off on purpose. */
  isIdle(method: MethodSettings, given: GivenSettings, hasOwnTtls: boolean): boolean
  why: string
}

/** `randomTtl` stretches a ttl by up to this. */
const STRETCH = 1.1

const CHECKS: Check[] = [
  {
    options: ['softTimeout', 'fallbackIf', 'fallbackTtl', 'fallbackMax', 'fallbackMaxBytes'],
    isIdle: ({ fallback }, given) => !fallback && given.fallback === undefined,
    why: 'without `fallback`. Set `fallback: true`',
  },
  {
    options: ['bgUpdateDelay', 'bgUpdatePeriodDelay', 'bgUpdateExpired'],
    isIdle: (_, given) => given.bgUpdate === undefined,
    why: 'without `bgUpdate`. Set `bgUpdate: true`',
  },
  {
    options: ['queueTimeout'],
    isIdle: ({ ownConcurrency }, given) => ownConcurrency === Infinity && given.concurrency === undefined,
    why: 'without `concurrency`, as no call waits for a slot. Set `concurrency`',
  },
  {
    options: ['refreshAfter'],
    isIdle: ({ ttl, refreshAfter, randomTtl }, _, hasOwnTtls) =>
      !hasOwnTtls && typeof ttl === 'number' && refreshAfter >= ttl * (randomTtl ? STRETCH : 1),
    why: 'at or above `ttl`, as an entry expires first. Set it below `ttl`',
  },
  {
    options: ['fallback', 'fallbackFirst', 'bgUpdate'],
    isIdle: ({ ttl }, _, hasOwnTtls) => !hasOwnTtls && ttl === 0,
    why: 'with a `ttl` of 0, as nothing is stored. Set a `ttl` above 0, such as 1',
  },
]

export interface CacheShape {
  settings: Settings
  /** The cache's own options, without its group's. */
  given: GivenSettings
  /** Its group's. */
  inherited: GivenSettings | undefined
  /** The cached methods that have options of their own. */
  methods?: Iterable<readonly [name: string, own: MethodOverrides]>
  /** Whether each call may bring its `ttl`. */
  hasOwnTtls?: boolean
}

/** Warns of a method's option that does nothing, and of a cache's that does nothing for any method. */
export function warnOfIdleOptions({
  settings,
  given,
  inherited,
  methods = [],
  hasOwnTtls = false,
}: CacheShape): void {
  if (!settings.enabled) return
  const listed = [...methods]
  const concurrency = settings.concurrency === Infinity ? undefined : settings.concurrency
  const wide = { concurrency, ...inherited, ...given }
  const keepsFallbacks = [{}, ...listed.map(([, own]) => own)].some(
    (own) => methodSettings(settings, own).fallback,
  )
  if (keepsFallbacks && settings.localMaxBytes !== Infinity && wide.fallbackMaxBytes === undefined) {
    const what = '`localMaxBytes` does not bound the last good values that `fallback` keeps'
    warn(`${settings.subject}: ${what}. Set \`fallbackMaxBytes\` too.`)
  }
  for (const { options, isIdle, why } of CHECKS) {
    const isIdleWith = (own: MethodOverrides): boolean =>
      isIdle(methodSettings(settings, own), { ...wide, ...own }, hasOwnTtls)
    const setIn = (level: GivenSettings): (keyof GivenSettings)[] =>
      options.filter((name) => ![undefined, false, Infinity].includes(level[name] as never))
    const say = (title: string, names: string[]): void => {
      const list = names.map((name) => `\`${name}\``).join(' and ')
      const [verb, it] = names.length > 1 ? ['do', 'them'] : ['does', 'it']
      if (names.length > 0) warn(`${title}: ${list} ${verb} nothing ${why}, or remove ${it}.`)
    }
    const isUnused = (name: string): boolean =>
      isIdleWith({}) && listed.every(([, own]) => name in own || isIdleWith(own))
    say(settings.subject, setIn(given).filter(isUnused))
    for (const [name, own] of listed)
      if (setIn(own).length > 0 && isIdleWith(own)) say(`${settings.subject}.${name}`, setIn(own))
  }
}
