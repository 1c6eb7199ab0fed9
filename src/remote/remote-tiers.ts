import type { TierName } from '../options/events.js'
import type { Cause, Step } from '../runtime/step.js'
import { waitingTime } from '../runtime/timers.js'
import type { ChangeListener } from './change-source.js'
import { isTooLong, tooLarge } from './codec/budget.js'
import { builtInCodec, customCodec, type PayloadCodec } from './codec/codecs.js'
import {
  fitsHeader,
  TooManyTags,
  type BaseTokens,
  type Encoded,
  type Envelope,
  type Facts,
} from './codec/envelope.js'
import { CoordinatorClient, type Replacement } from './coordinator/coordinator-client.js'
import type { Joinable } from './coordinator/protocol.js'
import type { RemoteContext } from './group-remotes.js'
import { widenedTo, type Address, type Target } from './names.js'
import { partsOf } from './outbox.js'
import { unreadable } from './tier/reader.js'
import { Tier } from './tier/tier.js'
import type { WriteResult } from './tier/writer.js'

/** Each takes a marker or a mark to check on every remote hit. Past this many, they are widened. */
const MOST_STORED_DEPENDENCIES = 256

const storedLists = new WeakMap<readonly string[], readonly string[]>()

/** A batch's dependencies, widened once for all its keys. */
function storedList(shared: readonly string[]): readonly string[] {
  if (!storedLists.has(shared)) storedLists.set(shared, widenedTo(MOST_STORED_DEPENDENCIES, shared))
  return storedLists.get(shared)!
}

/** A valid entry of a remote tier. It may be past its ttl. */
export interface Found {
  value: unknown
  encoded: Encoded
  /** Its ttl as it holds for this cache, and when that began: never later than now, whatever its clock said. */
  ttl: number
  createdAt: number
  /** The tier's place in the list. */
  depth: number
  tier: TierName
}

/** The result of going through the tiers for one key. */
export interface Reading {
  fresh: Found | undefined
  /** The newest of the entries that were past their ttl. */
  stale: Found | undefined
  /** Of an entry that did not pass the checks. */
  refused: Facts | undefined
  /** By tier, for the writes that follow. */
  bases: (BaseTokens | undefined)[]
  wasAnswered: boolean
  /** With a coordinator: when it began, on the monotonic clock. */
  startedAt: number
  /** With a coordinator: the `waitingTime` at which the tiers' time to delay a call is up. */
  deadline: number
}

type TtlOf = (value: unknown, facts: Facts) => number

export interface Outgoing extends Replacement {
  keepUntil: number
  step: Step | undefined
}

/** A cache's remote tiers, nearest first, and its coordinator. Nothing here rejects. */
export class RemoteTiers {
  readonly tiers: Tier[]
  readonly coordinator: CoordinatorClient | undefined
  /** The tiers and the coordinator. */
  readonly remotes: readonly (Tier | CoordinatorClient)[]
  private readonly allowance: number
  private readonly codec: PayloadCodec
  private readonly customCodec: boolean

  constructor(
    private readonly context: RemoteContext,
    news: ChangeListener<Target>,
  ) {
    const { remoteCache, codec, classes } = context.settings
    const joinable = context.settings.coordinator as Joinable | undefined
    const coordinator = joinable && new CoordinatorClient(joinable, context, news)
    this.tiers = remoteCache.map(
      (options, depth) => new Tier(`remote:${depth}`, options, context, coordinator),
    )
    this.coordinator = coordinator
    this.remotes = coordinator ? [...this.tiers, coordinator] : this.tiers
    this.allowance = this.tiers.reduce((sum, { connection }) => sum + connection.timeout, 0)
    this.codec = codec ? customCodec(codec) : builtInCodec(classes)
    this.customCodec = codec !== undefined
  }

  /**
   * Throws, saying why, for a value that has to stay local.
   * @param shared The dependencies of its whole batch.
   */
  encode(value: unknown, facts: Facts, shared: readonly string[] | undefined): Encoded {
    const { payload, isNewForm } = this.codec.encode(value)
    if (isTooLong(payload)) throw tooLarge()
    const { group } = this.context.names
    const all = shared ? [...new Set([...facts.tags!, ...storedList(shared)])] : facts.tags!
    const stored = group === undefined ? facts : { ...facts, tags: widenedTo(MOST_STORED_DEPENDENCIES, all) }
    if (stored.tags && !fitsHeader(stored.tags, this.coordinator === undefined))
      throw new TooManyTags(`its ${stored.tags.length} tags would take more than 1 MiB`)
    const heir = this.context.settings.heir?.name
    return { facts: stored, payload, customCodec: this.customCodec, isNewForm, group, heir }
  }

  async read(address: Address, ttlOf: TtlOf, parent: Step | undefined): Promise<Reading> {
    const startedAt = this.coordinator ? performance.now() : 0
    const reading: Reading = {
      fresh: undefined,
      stale: undefined,
      refused: undefined,
      bases: [],
      wasAnswered: false,
      startedAt,
      deadline: this.coordinator ? waitingTime() + this.allowance : Infinity,
    }
    for (let depth = 0; depth < this.tiers.length && !reading.fresh; depth++) {
      const { name, connection, queue, reader } = this.tiers[depth]
      if (!connection.isUp || queue.distrusts(this.context.names, address, undefined)) {
        // An invalidation on its way is no outage.
        reading.wasAnswered ||= connection.isUp
        continue
      }
      const step = parent?.child('cache.remote.get', { 'cache.tier': name })
      const timeLeft = this.coordinator ? reading.deadline - waitingTime() : Infinity
      const finding = await reader.read(address, step, timeLeft)
      if (this.coordinator) reading.deadline = finding.deadline
      if (!finding.envelope) reading.refused ??= finding.facts
      const found = finding.envelope && this.decode(address, finding.envelope, depth, ttlOf)
      reading.wasAnswered ||= finding.error === undefined
      reading.bases[depth] = finding.base
      if (found && Date.now() - found.createdAt < found.ttl) reading.fresh = found
      else if (found && (!reading.stale || found.createdAt > reading.stale.createdAt)) reading.stale = found
      if (finding.error !== undefined) step?.fail(finding.error)
      step?.set({ 'cache.hit': reading.fresh !== undefined })
      step?.end()
    }
    return reading
  }

  /** Whether the entry that was made at that time is still valid in a tier. */
  async holds(address: Address, createdAt: number): Promise<boolean> {
    await Promise.all(this.tiers.map((tier) => tier.written(address.key)))
    const { fresh } = await this.read(address, (_, { ttl }) => ttl, undefined)
    return fresh !== undefined && Math.floor(fresh.createdAt) === createdAt
  }

  /** Writes to the tiers nearer than the one that had the entry, or else to all. */
  write(outgoing: Outgoing, reading: Reading | undefined): Promise<WriteResult[]> {
    const tiers = this.tiers.slice(0, reading?.fresh?.depth)
    return Promise.all(tiers.map((tier, depth) => tier.write({ ...outgoing, base: reading?.bases[depth] })))
  }

  /**
   * Resolves to whether nothing showed a failure. The targets are distrusted from this call on.
   * @param step Where a wait for the other members of a strict fleet shows.
   * @param replacement Takes the place of the one key that is invalidated.
   */
  async invalidate(targets: Target[], cause: Cause, step?: Step, replacement?: Outgoing): Promise<boolean> {
    const { coordinator } = this
    const parts = coordinator
      ? partsOf(
          coordinator,
          targets.map((target) => ({ ...target, cause })),
        )
      : []
    const published = parts.map((part) => coordinator!.publish(part, replacement))
    const attempts = this.removeFromTiers(targets, replacement, published[0])
    if (coordinator) attempts.push(coordinator.confirm(parts, published, step))
    const results = await Promise.all(attempts)
    return coordinator?.insists ? results.at(-1)! : results.every(Boolean)
  }

  /** Removes a key's entry from the tiers, and leaves other processes their copies. */
  remove(address: Address): Promise<unknown> {
    return Promise.all(this.removeFromTiers([{ kind: 'key', address }], undefined, undefined))
  }

  /** Whether an invalidation of this cache has yet to be confirmed. */
  get isBusy(): boolean {
    return this.remotes.some((remote) => remote.queue.holds(remote))
  }

  retry(): void {
    for (const { queue } of this.remotes) queue.flush()
  }

  close(): void {
    for (const remote of this.remotes) {
      remote.close()
      if (this.context.group) remote.queue.retrySoon()
      else remote.queue.close()
    }
  }

  private removeFromTiers(
    targets: Target[],
    replacement: Outgoing | undefined,
    after: Promise<unknown> | undefined,
  ): Promise<boolean>[] {
    return this.tiers.flatMap((tier) =>
      tier.invalidate(
        targets,
        replacement && (() => tier.write({ ...replacement, base: undefined, after, isAwaited: true })),
        replacement?.encoded.facts.createdAt,
      ),
    )
  }

  private decode(address: Address, envelope: Envelope, depth: number, ttlOf: TtlOf): Found | undefined {
    const { clock, watcher } = this.context
    const { facts, seal } = envelope
    const now = clock.now()
    const hiddenAge = clock.hiddenAge(facts.createdAt, facts.clockSetBack)
    if (now + hiddenAge >= seal.until) return undefined
    // From here on its times are this clock's, also in the copies for nearer tiers.
    facts.createdAt -= hiddenAge
    facts.clockSetBack = clock.setBack
    try {
      if (envelope.customCodec !== this.customCodec) throw new TypeError('another codec wrote it')
      const value = this.codec.decode(envelope.payload)
      const ttl = ttlOf(value, facts)
      // It stays fresh for as long as its writer's clock is ahead, and its ttl on top.
      if (facts.createdAt - now > ttl) return undefined
      const createdAt = Math.min(facts.createdAt, now)
      return { value, encoded: envelope, ttl, createdAt, depth, tier: this.tiers[depth].name }
    } catch (error) {
      watcher.error(unreadable(address.key, error))
      return undefined
    }
  }
}
