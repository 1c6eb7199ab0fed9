import type { DatabaseSource } from '../engine/groups/database.js'
import { Group } from '../engine/groups/group.js'
import type { CacheEvent } from '../options/events.js'
import { callback, flag, invalid, objectOf, rule, tagList, text } from '../options/rules.js'
import { cacheRules, cacheSettings, type GivenSettings, type Settings } from '../options/settings.js'
import type { CacheOptions, DatabaseHandle, EntryOptions, GroupHandle } from '../options/types.js'
import { userTag } from '../remote/names.js'
import { Closing } from '../runtime/closing.js'
import { borrow, lend } from '../runtime/copies.js'
import { guardFor } from '../telemetry/sdk.js'
import { spansFor } from '../telemetry/spans.js'
import { compactString } from '../values/compact.js'
import { closingTime, EngineChannel, selectedTags, type Channel, type CloseOptions } from './channel.js'
import { GroupInvalidations } from './group-invalidations.js'
import type { GroupLink } from './settings.js'
import { checkTransactionResult } from './write.js'

/** The options of `cacheGroup`: its name, and the defaults of its caches. */
export interface CacheGroupOptions extends Omit<CacheOptions, 'subject' | 'group'>, EntryOptions {
  /** Groups of one name on the same stores are one group across processes. Needed with a store or a coordinator. */
  name?: string
  /**
   * Declares that every process with these subjects has this group and its coordinator, as once a roll-out is over.
   * What serves only other processes is then left out. Default `false`.
   */
  uniform?: boolean
  /** The result of `watchPostgres`. Entries then depend on the rows that their loads have read. */
  database?: DatabaseHandle
}

/** The options of `group.transaction`. */
export interface TransactionOptions {
  /** Invalidations inside it are only collected, and made once when it has ended. Default `false`. */
  atEndOnly?: boolean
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
  transaction<Result>(work: () => Result, options?: TransactionOptions): Promise<Awaited<Result>>
  /**
   * Inside a transaction: makes the invalidations collected so far, and resolves when they hold, or to `false` if a
   * tier failed. Call it after a commit that comes before the end of `work`. Outside a transaction, it does nothing.
   */
  committed(): Promise<boolean>
  /** Adds tags to the load that it is called from. Outside a load, it does nothing. */
  tag(...tags: string[]): void
  /** The channels of its caches that are still open. */
  channels(): Channel<string, unknown>[]
  /** Waits for the background work of all its caches. */
  flush(): Promise<void>
  /**
   * Closes all its caches, after waiting for its transactions, and for all invalidations and their retries. The stores
   * and the coordinator stay open. Resolves to `false` if an invalidation was lost.
   */
  close(options: CloseOptions): Promise<boolean>
  close(): Promise<void>
}

const defaultRules = Object.fromEntries(
  Object.entries(cacheRules).filter(([name]) => name !== 'subject' && name !== 'group'),
) as Omit<typeof cacheRules, 'subject' | 'group'>
const database = rule('the result of watchPostgres()', (value) => borrow<DatabaseSource>(value, 'database'))
const groupOptions = objectOf({ name: text, uniform: flag, database, ...defaultRules })
const transactionOptions = objectOf({ atEndOnly: flag })

/**
 * Makes a group. Give it to caches as their `group` option: they share its defaults and its tags, and each entry
 * falls with the entries that its load read.
 *
 * @throws TypeError for a wrong option, or a store or a coordinator with no `name`.
 */
export function cacheGroup(options?: CacheGroupOptions): CacheGroup
export function cacheGroup(options?: unknown): unknown {
  const { name, uniform = false, database, ...defaults } = groupOptions(options ?? {}, 'options')
  const needsName = (given: GivenSettings): void => {
    if (name !== undefined || !(given.remoteCache?.length || given.coordinator)) return
    throw invalid(
      "the group's name",
      undefined,
      'one that is stable across restarts, as there is a store or a coordinator',
    )
  }
  const group = new Group(name ?? 'group', uniform, database)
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

  const settings = cacheSettings({
    ...defaults,
    subject: `@${group.remotes.name}`,
    group: lend({}, 'group', { ...link, add() {} }),
    advise: false,
  })
  const observers = settings.observers.map(
    (observer) => (event: CacheEvent) => (channels().length === 0 ? observer(event) : undefined),
  )
  /**
   * A cache with no methods, by which stores are reached even if this process has no cache on them. It is no cache to
   * the metrics, and speaks to the observers only where no other cache can.
   */
  function standIn(given: Partial<Settings>): EngineChannel {
    const channel = new EngineChannel(
      { ...settings, otel: false, observers, isStandIn: true, ...given },
      () => false,
    )
    return channel.on('error', (error) =>
      channels().forEach((each) => EngineChannel.engineOf(each).events.error(error)),
    )
  }
  const own = standIn({})
  const invalidations = new GroupInvalidations(
    group,
    EngineChannel.engineOf(own),
    (subject, whereabouts) => EngineChannel.engineOf(standIn({ subject, ...whereabouts, observers: [] })),
    spansFor(settings.otel, guardFor(settings.subject)),
  )

  async function close(timeout: number | undefined): Promise<boolean> {
    const closing = new Closing(timeout)
    const { remotes } = group
    const transactions = group.transactionsEnded()
    isClosed = true
    const closed = [...channels(), own].map((channel) => {
      void EngineChannel.engineOf(channel).close(timeout, transactions)
      return channel.close()
    })
    const haveEnded = !transactions || (await closing.waitFor(transactions))
    await Promise.all(closed)
    // The caches that were closed or dropped earlier may have left some.
    const attempt = (): Promise<unknown> =>
      Promise.all(remotes.queues.map((queue) => (queue.flush(), queue.attempted())))
    const isPending = (): boolean => remotes.queues.some(({ isBusy }) => isBusy)
    const isDelivered = !isPending() || (await closing.retry(attempt, isPending))
    await closing.waitFor(Promise.all(all().map((channel) => channel.close())))
    closing.end()
    remotes.close()
    return haveEnded && isDelivered
  }

  const members: CacheGroup = {
    invalidate(...given) {
      if (given.length === 0) return invalidations.all()
      const tags = selectedTags(given[0])
      if (!tags) throw invalid('selector', given[0], '{ tags } with at least one tag, or no argument')
      return invalidations.tags(tags)
    },
    transaction(work, options) {
      // As in `works.map(group.transaction)`.
      const given = typeof options === 'number' ? undefined : options
      const { atEndOnly = false } = transactionOptions(given ?? {}, 'options')
      return group
        .transaction(callback<typeof work>()(work, 'work'), atEndOnly)
        .then((result) => checkTransactionResult(group, work, result))
    },
    committed: () => group.committed(),
    tag(...tags) {
      const checked = tagList(tags, 'tags')
      const sources = group.surroundings()?.sources
      for (const tag of checked) sources?.add(compactString(userTag(tag), true))
    },
    channels,
    async flush() {
      const flushed = [own, ...all()].map((channel) => channel.flush())
      await Promise.all([...flushed, ...group.remotes.queues.map((queue) => queue.attempted())])
    },
    close: ((options?: unknown) => close(closingTime(options))) as CacheGroup['close'],
  }
  return lend(members, 'group', link)
}
