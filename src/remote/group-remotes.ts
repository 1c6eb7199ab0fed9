import type { Cause } from '../runtime/step.js'
import type { Membership, Stamp } from './coordinator/protocol.js'
import type { CacheContext } from './guarded-connection.js'
import { InvalidationQueue } from './invalidation-queue.js'

export interface RemoteContext extends CacheContext {
  group: GroupRemotes | undefined
}

/** What the caches of a group have in common at one store or coordinator. A lone cache has its own. */
export interface SharedPlace {
  /** The marker look-ups under way. Caches that each made a tag's token would orphan each other's entries. */
  lookups: Map<string, Promise<unknown>>
  queue: InvalidationQueue
}

export function placeFor({ group, settings }: RemoteContext, place: object, isStore: boolean): SharedPlace {
  let shared = group?.places.get(place)
  if (shared) return shared
  const destination = [place, group ? group.name : settings.subject, group !== undefined]
  shared = { lookups: new Map(), queue: new InvalidationQueue(destination, isStore) }
  group?.open(place, shared)
  return shared
}

/** What the remote tiers and coordinator clients of a group's caches share in one process. */
export class GroupRemotes {
  readonly places = new WeakMap<object, SharedPlace>()
  private readonly references = new Set<WeakRef<InvalidationQueue>>()
  private readonly collected = new FinalizationRegistry<WeakRef<InvalidationQueue>>((gone) =>
    this.references.delete(gone),
  )
  private readonly memberships = new Map<object, Pick<Membership, 'heard'>>()
  private isClosed = false

  /**
   * @param id Tells this group from those of the same name in other processes.
   * @param heard Is told of the tags that one of those has invalidated.
   */
  constructor(
    readonly name: string,
    readonly id: string,
    readonly isUniform: boolean,
    readonly heard: (tags: readonly string[], cause: Cause) => void,
  ) {}

  get queues(): InvalidationQueue[] {
    return [...this.references].flatMap((reference) => reference.deref() ?? [])
  }

  open(place: object, shared: SharedPlace): void {
    const reference = new WeakRef(shared.queue)
    this.places.set(place, shared)
    this.references.add(reference)
    this.collected.register(shared.queue, reference)
    if (this.isClosed) shared.queue.close()
  }

  /** Until then, the invalidations of its closed caches are still retried. */
  close(): void {
    this.isClosed = true
    for (const queue of this.queues) queue.close()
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
}
