import type { TierName } from '../../options/events.js'
import type { TierOptions } from '../../options/settings.js'
import type { CoordinatorClient } from '../coordinator/coordinator-client.js'
import { placeFor, type RemoteContext } from '../group-remotes.js'
import { GuardedConnection, type Attempt } from '../guarded-connection.js'
import type { InvalidationQueue } from '../invalidation-queue.js'
import { isGroupTag, type Address, type Target } from '../names.js'
import { partsOf, type Courier, type Receipt } from '../outbox.js'
import { Store } from '../stores/store.js'
import { Markers } from '../validity/markers.js'
import { Stamps } from '../validity/stamps.js'
import type { Validity } from '../validity/validity.js'
import { Reader } from './reader.js'
import { Writer, type Write, type WriteResult } from './writer.js'

/** One remote store, as one cache uses it. It has a reader and a writer, and makes invalidations hold against both. */
export class Tier implements Courier {
  readonly connection: GuardedConnection
  readonly reader: Reader
  readonly queue: InvalidationQueue
  readonly takesBursts: boolean
  private readonly store: Store
  private readonly validity: Validity
  private readonly writer: Writer

  constructor(
    readonly name: TierName,
    options: TierOptions,
    readonly context: RemoteContext,
    private readonly coordinator: CoordinatorClient | undefined,
  ) {
    const { settings, names, watcher } = context
    const store = (this.store = new Store(options, (error) => watcher.error(error)))
    const { lookups, queue } = placeFor(context, options.store, true)
    this.queue = queue
    this.takesBursts = store.isRedis
    const validity = (this.validity = coordinator
      ? new Stamps(coordinator, options.store)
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
    this.writer = new Writer(context, store, connection, validity, options)
    this.reader = new Reader(context, store, connection, validity, queue)
  }

  write(write: Write): Promise<WriteResult> {
    const earlier = this.queue.attemptsCovering(this.context.names, write.address, write.encoded.facts.tags)
    const after = earlier ? Promise.all([earlier, write.after]) : write.after
    return this.writer.write({ ...write, after })
  }

  /**
   * Each resolves to whether the tier showed no failure.
   * @param replace Writes a new entry over the key, which spares the delete if it is written.
   * @param madeAt When that entry was made. Only older ones are outdated.
   */
  invalidate(given: Target[], replace?: () => Promise<WriteResult>, madeAt?: number): Promise<boolean>[] {
    const { queue, coordinator, context } = this
    for (const target of given) {
      this.writer.cancel(target)
      this.validity.forgetLookupsOf(target)
    }
    // Every reader goes by the stamps. A key is deleted all the same, as its value may have to be gone.
    const targets =
      coordinator && context.group?.isUniform ? given.filter(({ kind }) => kind === 'key') : given
    return partsOf(this, targets).map((part) =>
      queue.submit(
        this,
        part,
        replace ? this.overwrite(part, replace()) : queue.outbox.send(this, part),
        madeAt,
      ),
    )
  }

  /** Settles when the key's writes so far have ended. */
  written(key: string): Promise<void> | undefined {
    return this.writer.drained(key)
  }

  close(): void {
    this.writer.cancel({ kind: 'all' })
    this.connection.close()
  }

  /** In this order: another process could otherwise build a new value on the entry that is about to go. */
  async deliver(targets: Target[], attempt: Attempt): Promise<void> {
    const addresses = targets.flatMap((target) => (target.kind === 'key' ? target.address : []))
    const contested = addresses.filter((address) => this.writer.mayYetWrite(address))
    const keys = addresses.filter((address) => !this.writer.mayYetWrite(address)).map(({ key }) => key)
    await Promise.all([
      this.store.deleteMany(
        [...keys, ...targets.flatMap((target) => this.markersOf(target))],
        attempt.answered,
      ),
      ...contested.map((address) => this.removeKey(address, attempt)),
    ])
    if (this.context.group && !attempt.timedOut) await this.removeDependents(targets)
  }

  private async overwrite(targets: Target[], replacement: Promise<WriteResult>): Promise<Receipt> {
    const { outbox } = this.queue
    const result = await replacement
    if (result === 'failed') return undefined
    if (result !== 'written') return outbox.send(this, targets)
    return this.context.group
      ? outbox.send(this, targets, () => this.removeDependents(targets))
      : { answer: result }
  }

  private async removeDependents(targets: Target[]): Promise<void> {
    const others = targets.filter((target) => target.kind !== 'tag' || !isGroupTag(target.tag))
    await this.validity.invalidateTags(this.context.names.ofAll(others))
  }

  /** Markers go even under a coordinator: a process that has none yet may be reading by them. */
  private markersOf(target: Target): string[] {
    const { names, group } = this.context
    switch (target.kind) {
      case 'key':
        return []
      case 'tag':
        return group?.isUniform && !isGroupTag(target.tag) ? [] : names.tagMarkers(target.tag)
      case 'method':
        return [target.methodMarker]
      case 'all':
        return [names.subjectMarker]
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
