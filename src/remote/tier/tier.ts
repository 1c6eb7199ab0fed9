import type { TierName } from '../../options/events.js'
import type { TierOptions } from '../../options/settings.js'
import type { CoordinatorClient } from '../coordinator/coordinator-client.js'
import { newSharedTier } from '../group-remotes.js'
import { GuardedConnection, type Attempt, type RemoteContext } from '../guarded-connection.js'
import { InvalidationQueue } from '../invalidation-queue.js'
import type { Address, Target } from '../names.js'
import { Store } from '../stores/store.js'
import { Markers } from '../validity/markers.js'
import { Stamps } from '../validity/stamps.js'
import type { Validity } from '../validity/validity.js'
import { Reader } from './reader.js'
import { Writer, type Write, type WriteResult } from './writer.js'

/** One remote store, as one cache uses it. It has a reader and a writer, and makes invalidations hold against both. */
export class Tier {
  readonly connection: GuardedConnection
  readonly reader: Reader
  readonly queue: InvalidationQueue
  private readonly store: Store
  private readonly validity: Validity
  private readonly writer: Writer

  constructor(
    readonly name: TierName,
    options: TierOptions,
    private readonly context: RemoteContext,
    coordinator: CoordinatorClient | undefined,
  ) {
    const { settings, names, watcher, group } = context
    const store = (this.store = new Store(options, (error) => watcher.error(error)))
    const { lookups, recent } = group?.inStore(options.store) ?? newSharedTier()
    const validity = (this.validity = coordinator
      ? new Stamps(coordinator)
      : new Markers(store, names, lookups))
    const connection = (this.connection = new GuardedConnection({
      name,
      timeout: options.timeout ?? settings.remoteTimeout,
      watcher,
      errors: store.errors,
      probe: () => store.probe(names.subjectMarker),
      onFailure: (isSilence) => store.recover(isSilence),
      onRecovery: () => this.queue.retry(),
    }))
    this.queue = new InvalidationQueue(
      context,
      options.store,
      connection,
      (target, attempt) => this.remove(target, attempt),
      recent,
    )
    this.writer = new Writer(context, store, connection, validity, options)
    this.reader = new Reader(context, store, connection, validity, this.queue, recent)
  }

  write(write: Write): Promise<WriteResult> {
    const earlier = this.queue.attemptsCovering(write.address, write.encoded.facts.tags)
    const after = earlier ? Promise.all([earlier, write.after]) : write.after
    return this.writer.write({ ...write, after })
  }

  /**
   * Resolves to whether the tier showed no failure.
   * @param replace Writes a new entry over the key, which spares the delete if it is written.
   * @param madeAt When that entry was made. Only older ones are outdated.
   */
  invalidate(target: Target, replace?: () => Promise<WriteResult>, madeAt?: number): Promise<boolean> {
    this.writer.cancel(target)
    this.validity.forgetLookupsOf(target)
    const sending = replace ? this.overwrite(target, replace()) : this.queue.send(target)
    return this.queue.submit(target, sending, madeAt)
  }

  /** Settles when the key's writes so far have ended. */
  written(key: string): Promise<void> | undefined {
    return this.writer.drained(key)
  }

  /** Stops the writes with this tag that have not been sent. */
  cancel(tag: string): void {
    this.writer.cancel({ kind: 'tag', tag })
  }

  close(): void {
    this.writer.cancel({ kind: 'all' })
    this.queue.close()
    this.connection.close()
  }

  private async overwrite(target: Target, replacement: Promise<WriteResult>): Promise<boolean> {
    const result = await replacement
    if (result === 'failed') return false
    if (result !== 'written') return this.queue.send(target)
    return !this.context.group || this.queue.send(target, () => this.removeDependents(target))
  }

  /** In this order: another process could otherwise build a new value on the entry that is about to go. */
  private async remove(target: Target, attempt: Attempt): Promise<void> {
    await this.removeOwn(target, attempt)
    if (this.context.group && !attempt.timedOut) await this.removeDependents(target)
  }

  private async removeDependents(target: Target): Promise<void> {
    const isOther = (tag: string): boolean => target.kind !== 'tag' || target.tag !== tag
    await this.validity.invalidateTags(this.context.names.impliedBy(target).filter(isOther))
  }

  /** Markers go even under a coordinator: a process that has none yet may be reading by them. */
  private async removeOwn(target: Target, attempt: Attempt): Promise<unknown> {
    const { store } = this
    const { names } = this.context
    switch (target.kind) {
      case 'key':
        return this.removeKey(target.address, attempt)
      case 'tag':
        return Promise.all(names.tagMarkers(target.tag).map((marker) => store.delete(marker)))
      case 'method':
        return store.delete(target.methodMarker)
      case 'all':
        return store.delete(names.subjectMarker)
    }
  }

  /** Stores do not order operations, so a write that is not yet confirmed could arrive after the delete. */
  private async removeKey(address: Address, attempt: Attempt): Promise<void> {
    const { store, validity } = this
    const { unconfirmed } = this.writer
    await this.writer.sent(address.key)
    if (attempt.timedOut) return
    const wasUnconfirmed = unconfirmed.has(address)
    await store.delete(address.key)
    if (!wasUnconfirmed || attempt.timedOut) return
    if (!unconfirmed.has(address)) return store.delete(address.key)

    // The store answers, but not for that write.
    const earlier = unconfirmed.ofMethod(address.methodMarker)
    const reach = await validity.barEarlierWrites(address)
    for (const write of earlier)
      if (reach === 'method' || write.key === address.key) unconfirmed.forget(write)
  }
}
