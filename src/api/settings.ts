// A cache's settings, with the defaults of its group.

import type { Group } from '../engine/groups/group.js'
import { cacheSettings, type GivenSettings, type Settings } from '../options/settings.js'
import { borrow } from '../runtime/copies.js'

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
  const set = { ...linkOf(given)?.defaults, ...given }
  return {
    ...cacheSettings({ ...defaults, ...set }),
    isConcurrencySet: set.concurrency !== undefined,
    isWatched: linkOf(given)?.group.database !== undefined,
  }
}
