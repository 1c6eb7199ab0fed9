import { InvalidationQueue } from '../invalidation-queue.js'
import type { Attempt } from '../guarded-connection.js'
import type { Address, Target } from '../names.js'
import type { TierParts } from './tier-parts.js'
import type { WriteResult, Writer } from './writer.js'

/** Makes invalidations hold in one tier. */
export class Invalidator {
  readonly queue: InvalidationQueue

  constructor(
    private readonly parts: TierParts,
    private readonly writer: Writer,
  ) {
    this.queue = new InvalidationQueue(parts, (target, attempt) => this.remove(target, attempt), parts.recent)
  }

  /**
   * Resolves to whether the tier showed no failure.
   * @param replace Writes a new entry over the key, which spares the delete if it is written.
   * @param madeAt When that entry was made. Only older ones are outdated.
   */
  invalidate(target: Target, replace?: () => Promise<WriteResult>, madeAt?: number): Promise<boolean> {
    this.writer.cancel(target)
    this.parts.validity.forgetLookupsOf(target)
    const sending = replace ? this.overwrite(target, replace()) : this.queue.send(target)
    return this.queue.submit(target, sending, madeAt)
  }

  private async overwrite(target: Target, replacement: Promise<WriteResult>): Promise<boolean> {
    const result = await replacement
    if (result === 'failed') return false
    if (result !== 'written') return this.queue.send(target)
    return !this.parts.group || this.queue.send(target, () => this.removeDependents(target))
  }

  /** In this order: another process could otherwise build a new value on the entry that is about to go. */
  private async remove(target: Target, attempt: Attempt): Promise<void> {
    await this.removeOwn(target, attempt)
    if (this.parts.group && !attempt.timedOut) await this.removeDependents(target)
  }

  private async removeDependents(target: Target): Promise<void> {
    const { names, validity } = this.parts
    const isOther = (tag: string): boolean => target.kind !== 'tag' || target.tag !== tag
    await validity.invalidateTags(names.impliedBy(target).filter(isOther))
  }

  /** Markers go even under a coordinator: a process that has none yet may be reading by them. */
  private async removeOwn(target: Target, attempt: Attempt): Promise<unknown> {
    const { store, names } = this.parts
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
    const { store, unconfirmed, validity } = this.parts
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
