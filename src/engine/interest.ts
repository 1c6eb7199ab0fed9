import type { TagIndex } from '../local/tag-index.js'
import type { Concerns } from '../remote/coordinator/protocol.js'

/**
 * What a cache has that another process's invalidation could end. It does not refer to the cache, so a coordinator
 * can ask it without keeping one that was dropped.
 */
export class Interest {
  /** How many of its keys are being read or loaded. */
  busyKeys = 0
  /** Set if it remembers more than its entries, for `holdOff` or `backoff`. */
  isTotal = false

  constructor(
    private readonly tags: TagIndex,
    private readonly labels: TagIndex,
    private readonly isInGroup: boolean,
  ) {}

  readonly concerns: Concerns = ([kind, name]) => {
    if (kind === 'tag' && this.isInGroup) return false
    if (this.isTotal || this.busyKeys > 0) return true
    return kind === 'key' ? this.labels.has(name) : kind !== 'tag' || this.tags.has(name)
  }
}
