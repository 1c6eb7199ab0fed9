import type { Settings } from '../../options/settings.js'
import type { Names, Target } from '../../remote/names.js'
import type { RemoteTiers } from '../../remote/remote-tiers.js'
import { sharedByCopies } from '../../runtime/copies.js'
import type { Cause } from '../../runtime/step.js'
import type { Method } from '../method.js'
import type { Group, Member } from './group.js'

interface MemberParts {
  settings: Settings
  names: Names
  methods: ReadonlyMap<string, Method>
  remote: RemoteTiers
  /** Ends the cache's entries and loads that have this tag. */
  dropTag(tag: string, cause: Cause): void
  sweep(): void
}

const ids = sharedByCopies('storeIds', () => ({ next: 0, byObject: new WeakMap<object, number>() }))

function idOf(object: object): number {
  if (!ids.byObject.has(object)) ids.byObject.set(object, ids.next++)
  return ids.byObject.get(object)!
}

/** One cache's part in its group. */
export class GroupMember implements Member {
  readonly place: string
  readonly leave: () => void

  constructor(
    readonly group: Group,
    private readonly parts: MemberParts,
  ) {
    const { coordinator, remoteCache } = parts.settings
    this.place = (coordinator ? [coordinator] : remoteCache.map(({ store }) => store)).map(idOf).join()
    this.leave = group.join(this)
  }

  /**
   * Ends what depends on the targets in the memory of every cache of the group, and in the stores that this cache
   * lacks. Its own stores are told along with the targets. Call the group's `sweep` afterwards.
   */
  async spread(targets: Target[], cause: Cause): Promise<boolean> {
    const carried = this.group.carry(this, this.spreadLocally(targets, cause), cause)
    return (await Promise.all(carried)).every(Boolean)
  }

  spreadLocally(targets: Target[], cause: Cause): string[] {
    const tags = [...new Set(targets.flatMap((target) => this.parts.names.impliedBy(target)))]
    this.group.drop(tags, cause)
    return tags
  }

  drop(tags: readonly string[], cause: Cause): void {
    for (const tag of tags) this.parts.dropTag(tag, cause)
    this.parts.remote.cancel(tags)
  }

  sweep(): void {
    this.parts.sweep()
  }

  carry(tags: readonly string[], cause: Cause): Promise<boolean> {
    return this.parts.remote.invalidate(
      tags.map((tag) => ({ kind: 'tag', tag })),
      cause,
    )
  }

  titleOf(methodMarker: string): string | undefined {
    return [...this.parts.methods.values()].find(({ marker }) => marker === methodMarker)?.title
  }
}
