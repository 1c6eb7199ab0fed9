import { Group } from '../engine/groups/group.js'
import type { Invalidations } from '../engine/invalidations.js'
import { traced, type Traced } from '../engine/recorder.js'
import type { CacheEvent } from '../options/events.js'
import { callback, invalid, objectOf, tagList, text } from '../options/rules.js'
import { cacheRules, cacheSettings, type GivenSettings } from '../options/settings.js'
import type { CacheOptions, EntryOptions, GroupHandle } from '../options/types.js'
import { userTag } from '../remote/names.js'
import { lend } from '../runtime/copies.js'
import { guardFor } from '../telemetry/sdk.js'
import { spansFor } from '../telemetry/spans.js'
import { compactString } from '../values/compact.js'
import { EngineChannel, selectedTags, type Channel } from './channel.js'
import type { GroupLink } from './settings.js'
import { checkTransactionResult } from './write.js'

/** The options of `cacheGroup`: its name, and the defaults of its caches. */
export interface CacheGroupOptions extends Omit<CacheOptions, 'subject' | 'group'>, EntryOptions {
  /** Groups of one name on the same stores are one group across processes. Needed with a store or a coordinator. */
  name?: string
}

/** Caches whose tags are shared, and whose entries fall with the entries that they were made from. */
export interface CacheGroup extends GroupHandle {
  /**
   * Removes the entries that have or depend on any of the tags, or else all, from every cache of the group.
   * It acts locally before it returns. Resolves to `false` if a tier failed: that is reported and retried.
   */
  invalidate(...selector: [] | [{ tags: readonly string[] }]): Promise<boolean>
  /**
   * Gives what `work` does. Inside it, calls go straight to their target, and invalidations act at once and again
   * when it has ended.
   */
  transaction<Result>(work: () => Result): Promise<Awaited<Result>>
  /** Adds tags to the load that it is called from. Outside a load, it does nothing. */
  tag(...tags: string[]): void
  /** The channels of its caches that are still open. */
  channels(): Channel<string, unknown>[]
  /** Waits for the background work of all its caches. */
  flush(): Promise<void>
  /** Closes all its caches. The stores and the coordinator stay open. */
  close(): Promise<void>
}

const defaultRules = Object.fromEntries(
  Object.entries(cacheRules).filter(([name]) => name !== 'subject' && name !== 'group'),
) as Omit<typeof cacheRules, 'subject' | 'group'>
const groupOptions = objectOf({ name: text, ...defaultRules })

/**
 * Makes a group. Give it to caches as their `group` option: they share its defaults and its tags, and each entry
 * falls with the entries that its load read.
 *
 * @throws TypeError for a wrong option, or a store or a coordinator with no `name`.
 */
export function cacheGroup(options?: CacheGroupOptions): CacheGroup
export function cacheGroup(options?: unknown): unknown {
  const { name, ...defaults } = groupOptions(options ?? {}, 'options')
  const needsName = (given: GivenSettings): void => {
    if (name !== undefined || !(given.remoteCache?.length || given.coordinator)) return
    throw invalid(
      "the group's name",
      undefined,
      'one that is stable across restarts, as there is a store or a coordinator',
    )
  }
  const group = new Group(name ?? 'group')
  const references = new Set<WeakRef<EngineChannel>>()
  const collected = new FinalizationRegistry<WeakRef<EngineChannel>>((gone) => references.delete(gone))
  let isClosed = false

  const all = (): EngineChannel[] => [...references].flatMap((reference) => reference.deref() ?? [])
  const channels = (): EngineChannel[] => all().filter((channel) => !EngineChannel.engineOf(channel).isClosed)

  const link: GroupLink = {
    defaults,
    group,
    check: needsName,
    add(channel) {
      const reference = new WeakRef(channel as EngineChannel)
      references.add(reference)
      collected.register(channel, reference)
      if (isClosed) void (channel as EngineChannel).close()
    },
  }

  // A cache with no methods, by which the group's stores are reached even if this process has no cache on them.
  const settings = cacheSettings({
    ...defaults,
    subject: `@${group.remotes.name}`,
    group: lend({}, 'group', { ...link, add() {} }),
    advise: false,
  })
  // It is no cache to the metrics, and speaks to the observers only where no other cache can.
  const observers = settings.observers.map(
    (observer) => (event: CacheEvent) => (channels().length === 0 ? observer(event) : undefined),
  )
  const own = new EngineChannel({ ...settings, otel: false, observers }, () => false)
  const ownSpans = spansFor(settings.otel, guardFor(settings.subject))
  own.on('error', (error) =>
    channels().forEach((channel) => EngineChannel.engineOf(channel).events.error(error)),
  )

  /** In each subject, as a process that does not know the group yet listens only for its own. They share one span. */
  function inEachSubject(
    reason: 'tags' | 'all',
    invalidate: (invalidations: Invalidations, part: Traced) => Promise<boolean>,
  ): Promise<boolean> {
    const bySubject = new Map(
      channels()
        .map(EngineChannel.engineOf)
        .map((engine) => [engine.settings.subject, engine]),
    )
    const engines = bySubject.size > 0 ? [...bySubject.values()] : [EngineChannel.engineOf(own)]
    const tracer = bySubject.size > 0 ? engines.find(({ settings }) => settings.otel)?.recorder : ownSpans
    return traced(tracer, { reason, subject: settings.subject }, undefined, async (part) => {
      const results = await Promise.all(engines.map(({ invalidations }) => invalidate(invalidations, part)))
      return results.every(Boolean)
    })
  }

  const members: CacheGroup = {
    invalidate(...given) {
      if (given.length === 0)
        return inEachSubject('all', (invalidations, part) => invalidations.wholeGroup(part))
      const tags = selectedTags(given[0])
      if (!tags) throw invalid('selector', given[0], '{ tags } with at least one tag, or no argument')
      return inEachSubject('tags', (invalidations, part) => invalidations.tags(tags, part))
    },
    transaction: (work) =>
      group
        .transaction(callback<typeof work>()(work, 'work'))
        .then((result) => checkTransactionResult(group, work, result)),
    tag(...tags) {
      const checked = tagList(tags, 'tags')
      const sources = group.surroundings()?.sources
      for (const tag of checked) sources?.add(compactString(userTag(tag), true))
    },
    channels,
    flush: async () => void (await Promise.all([own, ...all()].map((channel) => channel.flush()))),
    async close() {
      isClosed = true
      await Promise.all([...all(), own].map((channel) => channel.close()))
      const { lingering = [] } = group.remotes
      group.remotes.lingering = undefined
      for (const queue of lingering) queue.close()
    },
  }
  return lend(members, 'group', link)
}
