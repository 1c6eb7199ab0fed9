// Where a cache's settings come from besides its own options: its group, and the name of its class.
import type { Group } from '../engine/groups/group.js'
import { cacheSettings, type GivenSettings, type Settings } from '../options/settings.js'
import { borrow, sharedByCopies } from '../runtime/copies.js'
import { warn } from '../runtime/errors.js'

/** What a cache needs of the object that `cacheGroup` gave. */
export interface GroupLink {
  defaults: GivenSettings
  group: Group
  /** Throws if a cache with these settings cannot be in the group. */
  check(settings: GivenSettings): void
  add(channel: object): void
}

export function linkOf({ group }: GivenSettings): GroupLink | undefined {
  return borrow(group, 'group')
}

/** A cache's own options win over its group's, and those over the defaults of its entry point. */
export function settingsOf(defaults: GivenSettings & { subject: string }, given: GivenSettings): Settings {
  return cacheSettings({ ...defaults, ...linkOf(given)?.defaults, ...given })
}

/** What minifiers and compilers leave of a class name: `e`, `Xt`, `e2a`, `_class`, `default_1`. */
const MINIFIED = /^([\w$]{1,2}|(?![A-Z](?:[a-z]{2}|[A-Z]{2})$)[\w$]{3}|_?(class|default)_?\d*)$/
const REMEDY = 'Set `subject`, or their entries will be mixed up.'

const targetsByStore = sharedByCopies(
  'defaultSubjects',
  () => new WeakMap<object, Map<string, WeakRef<object>>>(),
)

export function defaultSubject(target: object): string {
  const name: unknown = typeof target === 'function' ? target.name : target.constructor?.name
  return typeof name === 'string' && name !== '' ? name : 'Object'
}

/** Targets that share a subject on one store read each other's entries. */
export function checkDefaultSubject(target: object, { subject, remoteCache }: Settings): void {
  if (remoteCache.length === 0) return
  if (subject === 'Object') {
    return warn(`A target with no class name shares the subject 'Object' with all others. ${REMEDY}`)
  }
  if (MINIFIED.test(subject)) {
    return warn(`The class name '${subject}' looks minified, so other services may have it too. ${REMEDY}`)
  }
  let isShared = false
  for (const { store } of remoteCache) {
    const targets = targetsByStore.get(store) ?? new Map<string, WeakRef<object>>()
    isShared ||= (targets.get(subject)?.deref() ?? target) !== target
    targetsByStore.set(store, targets.set(subject, new WeakRef(target)))
  }
  if (isShared) warn(`Two targets use the subject '${subject}' on one store. ${REMEDY}`)
}
