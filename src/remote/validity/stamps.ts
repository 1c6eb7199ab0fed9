// With a coordinator, an entry carries the position of the latest invalidation before its load. It is valid
// while no invalidation that covers it has a later position.
import type { BaseTokens, Encoded, Seal } from '../codec/envelope.js'
import type { CoordinatorClient } from '../coordinator/coordinator-client.js'
import type { EntryCheck } from '../coordinator/entry-checks.js'
import type { Address } from '../names.js'
import type { Finding, Validity } from './validity.js'

/** What a stamped entry has in place of marker tokens. */
const NO_TOKENS: BaseTokens = ['', '']

export class Stamps implements Validity {
  constructor(
    private readonly coordinator: CoordinatorClient,
    private readonly store: object,
  ) {}

  keysToFetch(): string[] {
    return []
  }

  checkInStore(findings: readonly Finding[]): void {
    for (const finding of findings)
      if (finding.envelope?.seal.base.some(Boolean)) finding.envelope = undefined
  }

  checkElsewhere(): EntryCheck {
    return this.coordinator.startCheck(this.store)
  }

  canSeal({ stamp }: Encoded): boolean {
    return stamp !== undefined
  }

  async seal(_address: Address, { facts: { tags = [] } }: Encoded, until: number): Promise<Seal> {
    return { until, base: NO_TOKENS, tags: tags.map((tag) => [tag, 0, '']) }
  }

  forgetLookups(): void {}

  forgetLookupsOf(): void {}

  invalidateTags(): void {}

  /** It need not wait: the coordinator's own queue distrusts the key until the invalidation is confirmed. */
  async barEarlierWrites(address: Address): Promise<'key'> {
    void this.coordinator.publish([{ kind: 'key', address }])
    return 'key'
  }
}
