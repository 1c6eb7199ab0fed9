import type { Cause } from '../runtime/step.js'
import type { Membership, Stamp } from './coordinator/protocol.js'
import { RecentInvalidations } from './recent-invalidations.js'

/** What a cache knows of one store, and has in common with the other caches of its group. */
export interface SharedTier {
  /** The marker look-ups under way. Caches that each made a tag's token would orphan each other's entries. */
  lookups: Map<string, Promise<unknown>>
  recent: RecentInvalidations
}

export function newSharedTier(): SharedTier {
  return { lookups: new Map(), recent: new RecentInvalidations() }
}

/** What the remote tiers and coordinator clients of a group's caches share in one process. */
export class GroupRemotes {
  /** The retries of its closed caches, which go on until the group closes. Unset from then on. */
  lingering: Set<{ close(): void }> | undefined = new Set()
  /** For each of the group's tags, how many of its invalidations a store or the coordinator has yet to confirm. */
  private readonly unconfirmed = new Map<string, number>()
  private readonly memberships = new Map<object, Pick<Membership, 'heard'>>()
  private readonly tiers = new WeakMap<object, SharedTier>()

  /**
   * @param id Tells this group from those of the same name in other processes.
   * @param heard Is told of the tags that one of those has invalidated.
   */
  constructor(
    readonly name: string,
    readonly id: string,
    readonly heard: (tags: readonly string[], cause: Cause) => void,
  ) {}

  get isBusy(): boolean {
    return this.unconfirmed.size > 0
  }

  /** Counts invalidations in, or with -1 out. */
  count(tags: readonly string[], change: 1 | -1): void {
    for (const tag of tags) {
      const count = (this.unconfirmed.get(tag) ?? 0) + change
      if (count > 0) this.unconfirmed.set(tag, count)
      else this.unconfirmed.delete(tag)
    }
  }

  /** One cache's invalidation that has not arrived makes every cache distrust what it covers. */
  distrusts(tags: readonly string[] | undefined): boolean {
    return this.unconfirmed.size > 0 && tags?.some((tag) => this.unconfirmed.has(tag)) === true
  }

  joined(coordinator: object, membership: Membership): void {
    this.memberships.set(coordinator, membership)
  }

  /** Where each of the group's coordinators is known to stand. */
  stampsNow(claimed: Stamp | undefined): Stamp[] {
    const stamps = claimed ? [claimed] : []
    for (const membership of this.memberships.values()) {
      const heard = membership.heard()?.stamp
      if (heard && heard[0] !== claimed?.[0]) stamps.push(heard)
    }
    return stamps
  }

  inStore(store: object): SharedTier {
    let shared = this.tiers.get(store)
    if (!shared) this.tiers.set(store, (shared = newSharedTier()))
    return shared
  }
}
