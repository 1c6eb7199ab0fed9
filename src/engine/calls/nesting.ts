// What a call tells the real call that it is made from, in a group.
import type { Entry } from '../../local/rows.js'
import type { Sources } from '../groups/sources.js'
import type { Method } from '../method.js'

/** For a local hit. Any other answer is noted by the call's `Waiter`. */
export function noteEntry(sources: Sources, entry: Entry<Method>): void {
  sources.addEntry(tagsOf(entry), entry.createdAt + entry.life)
}

/** A call that goes straight to its target may have read whatever its method's invalidations stand for. */
export function noteUncached(sources: Sources, method: Method): void {
  sources.addMethod(method)
  sources.addWithoutEntry(method, performance.now())
}

export function tagsOf({ extras, table }: Entry<Method>): string[] | undefined {
  const tags = extras?.tags?.map(({ name }) => name)
  // With a coordinator the last is the entry's own key, in a form that is never widened.
  if (table.owner.settings.coordinator) tags?.pop()
  return tags
}

/** The error for a call from `parent` that would wait for `awaited`, if that waits for `parent` in turn. */
export function cycleError(parent: Sources | undefined, awaited: Sources | undefined): Error | undefined {
  const path = parent && awaited?.pathTo(parent)
  if (!path) return undefined
  const titles = [...path, path[0]].map(({ title }) => title).join(' → ')
  return new Error(
    `glasscache: a load awaits its own key, in this cycle: ${titles}. A call that it does not await counts too: make that once the load has returned`,
  )
}
