import type { BaseTokens, Encoded, Envelope, Facts, Seal } from '../codec/envelope.js'
import type { Address, Target } from '../names.js'

/** One key of a read, and what has been learnt of it so far. */
export interface Finding {
  readonly address: Address
  /** The stored entry. A check that finds it invalid takes it away. */
  envelope?: Envelope | undefined
  /** The tokens seen on the way, which spare the write after a miss a round trip. */
  base?: BaseTokens | undefined
  /** Of the stored entry, even if that has been taken away. */
  facts?: Facts | undefined
  /** With a coordinator: the `waitingTime` at which the tiers' time to delay the call is up. */
  deadline: number
  error?: unknown
}

/** Whether this process has invalidated the entry, and the tier has yet to confirm that. */
export type Distrusts = (address: Address, tags: readonly string[] | undefined) => boolean

/**
 * How one tier tells whether a stored entry is still valid: by markers in the store, or by a stamp that a
 * coordinator judges. A read calls the first three members in order, and then finishes what `checkElsewhere` began.
 */
export interface Validity {
  /** Begins the checks that need anything but the store. `finish` never rejects. */
  checkElsewhere(): { finish(findings: readonly Finding[]): Promise<void> | undefined } | undefined
  /** The keys to fetch together with the entries of these findings. */
  keysToFetch(findings: readonly Finding[]): string[]
  /** The checks that need the store, within the read's deadline. `fetched` is what those keys held. */
  checkInStore(
    findings: readonly Finding[],
    fetched: readonly unknown[],
    distrusts: Distrusts,
    onAnswer: (keys: number) => void,
  ): Promise<void> | void

  /** Whether a later read could find this entry valid. */
  canSeal(encoded: Encoded): boolean
  /** What a new entry is to be stored under. */
  seal(address: Address, encoded: Encoded, until: number, base: BaseTokens | undefined): Promise<Seal>
  /** Keeps later writes from waiting on look-ups that hang. */
  forgetLookups(): void
  /** Keeps them from joining look-ups that this invalidation outdates. */
  forgetLookupsOf(target: Target): void
  /** Ends the entries with any of the group's tags, as far as that is done in the store. */
  invalidateTags(tags: readonly string[]): Promise<unknown> | void
  /** Makes the key's earlier writes invalid, whenever they arrive. Says how far that reached. */
  barEarlierWrites(address: Address): Promise<'key' | 'method'>
}
