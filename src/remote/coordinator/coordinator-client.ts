import { Collector } from '../../runtime/collector.js'
import { otherVersion, VERSION } from '../../runtime/copies.js'
import type { Step } from '../../runtime/step.js'
import type { ChangeListener } from '../change-source.js'
import type { Encoded } from '../codec/envelope.js'
import { placeFor, type RemoteContext } from '../group-remotes.js'
import { GuardedConnection, type Attempt, type Question } from '../guarded-connection.js'
import type { InvalidationQueue } from '../invalidation-queue.js'
import type { Address, Target } from '../names.js'
import type { Courier } from '../outbox.js'
import { namespaceOf } from '../stores/redis-client.js'
import { StoreErrors } from '../stores/store-errors.js'
import { EntryCheck } from './entry-checks.js'
import { waitForPeers } from './peer-wait.js'
import {
  causeOf,
  noticeOf,
  targetOf,
  traceOf,
  type Claim,
  type ClaimOptions,
  type Identity,
  type Joinable,
  type MemberListener,
  type Membership,
  type Notice,
  type Received,
  type Stamp,
} from './protocol.js'

const NAME = 'coordinator'

/** A new value for a key that is being invalidated. */
export interface Replacement {
  address: Address
  encoded: Encoded
  /** Set if a load brought the value, rather than `set`. Its stamp is missing if the coordinator was away. */
  load?: { stamp: Stamp | undefined }
}

type Grant = Extract<Claim, { justLoaded: boolean }>
type Claiming = [Identity, ClaimOptions]

type Claimant = Question<Claiming> & { resolve(claim: Claim | undefined): void }

/** If one load of a batch has to read again, all do, and so they still reach the backend together. */
function inStep(asked: Claiming[], claims: Claim[]): Claim[] {
  const batched = claims.filter(
    (claim, index) => claim.holder === undefined && asked[index][1].isBatched,
  ) as Grant[]
  if (batched.some((claim) => claim.justLoaded)) for (const claim of batched) claim.justLoaded = true
  return claims
}

/** A cache's way to its coordinator, with deadlines, a breaker and retries as for a tier. Nothing here rejects. */
export class CoordinatorClient implements MemberListener, Courier<Stamp> {
  readonly takesBursts = true
  readonly connection: GuardedConnection
  readonly queue: InvalidationQueue
  /** How many invalidations wait for the other members of a strict fleet. */
  waiting = 0
  private readonly membership: Membership
  /** A tick's claims are answered together, so that the loads of a batch stay together. */
  private readonly claims = new Collector<Claimant>((claimants) => void this.claimAll(claimants))
  /** Whether it has been in touch. */
  isJoined = false
  private isClosed = false
  /** Whether anything was cached before the first contact, when invalidations went unheard. */
  private hasGoneAhead = false

  /** Up to this time on the monotonic clock, invalidations were made before this cache could hear them. */
  private joinedAfter = Infinity

  constructor(
    coordinator: Joinable,
    readonly context: RemoteContext,
    private readonly news: ChangeListener<Target>,
  ) {
    const { settings, group, watcher } = context
    this.connection = new GuardedConnection({
      name: NAME,
      timeout: settings.remoteTimeout,
      watcher,
      errors: new StoreErrors(undefined),
      probe: () => this.membership.reach(),
      onRecovery: () => this.queue.retry(),
    })
    this.queue = placeFor(context, coordinator, false).queue
    const namespace = settings.remoteCache.map(({ store }) => namespaceOf(store)).find(Boolean)
    this.membership = coordinator.join(
      settings.subject,
      this,
      namespace,
      group && { name: group.name, id: group.id, isUniform: group.isUniform },
      context.concerns,
    )
    if (!this.membership.heard) {
      this.membership.leave()
      throw otherVersion('coordinator', '0.1.0', VERSION)
    }
    group?.joined(coordinator, this.membership)
    const { maxLag, strict } = this.membership
    if (!this.isJoined) news.trustFor(strict ? 0 : maxLag, strict !== undefined)
    else this.joinedAfter = this.membership.heard()?.at ?? -Infinity
  }

  /** Whether a failed invalidation is tried until the coordinator has it, which bars what the tiers still hold. */
  get insists(): boolean {
    return (this.membership.strict?.retryFor ?? 0) > 0
  }

  get isStrict(): boolean {
    return this.membership.strict !== undefined
  }

  /**
   * Resolves to their latest stamp, if the coordinator took them. A `replacement` for the key gets that stamp to be stored
   * under, unless it is a load's result and another invalidation has overtaken that load.
   */
  async publish(targets: Target[], replacement?: Replacement): Promise<Stamp | undefined> {
    const own = replacement && ((): Promise<Stamp> => this.replace(targets[0], replacement))
    const sending = this.queue.outbox.send(this, targets, own)
    await this.queue.submit(this, targets, sending)
    this.goAhead()
    return (await sending)?.answer
  }

  /** Resolves to whether the coordinator took them all, and in a strict fleet, whether all members have too. */
  async confirm(
    parts: Target[][],
    published: Promise<Stamp | undefined>[],
    step: Step | undefined,
  ): Promise<boolean> {
    const { strict } = this.membership
    if (!strict) return (await Promise.all(published)).every(Boolean)
    const { watcher, work } = this.context
    const waiting = Promise.all(published).then((stamps) =>
      waitForPeers(this, strict, watcher, parts, stamps, step),
    )
    work.track(waiting)
    this.waiting++
    return waiting.finally(() => this.waiting--)
  }

  state(): 'up' | 'down' | 'closed' {
    if (this.isClosed || this.membership.strict?.isClosed()) return 'closed'
    return this.connection.takesInvalidations ? 'up' : 'down'
  }

  claim(load: Identity, options: ClaimOptions, deadline: number): Promise<Claim | undefined> {
    return new Promise((resolve) => this.claims.add({ asked: [load, options], deadline, resolve }))
  }

  /** Call it as a read of a tier is sent. */
  startCheck(store: object): EntryCheck {
    return new EntryCheck(this.membership, this.connection, this.queue, this.context.names, store)
  }

  /** The earlier of a load's stamp and the latest invalidation that this process has heard of. */
  heardUpTo(claimed: Stamp): Stamp | undefined {
    const heard = this.membership.heard()?.stamp
    if (heard?.[0] !== claimed[0]) return undefined
    return heard[1] < claimed[1] ? heard : claimed
  }

  /** The stamp for a value that may be made from anything that was read since the coordinators stood at `stamps`. */
  asOf(stamps: readonly Stamp[]): Stamp | undefined {
    return stamps.map((stamp) => this.heardUpTo(stamp)).find(Boolean)
  }

  /** The latest time at which an invalidation before this load may have been made that this cache has not heard. */
  unheardUntil(claimed: Stamp | undefined): number {
    const isBehind = claimed && this.heardUpTo(claimed) !== claimed
    return isBehind || !this.isJoined ? performance.now() : this.joinedAfter
  }

  /** Gives the first contact one deadline to come about. */
  async joined(): Promise<void> {
    if (!this.isJoined && this.connection.isUp)
      await this.connection.run('get', () => this.membership.reach()).catch(() => {})
  }

  /** Notes that something may be cached now. */
  goAhead(): void {
    this.hasGoneAhead ||= !this.isJoined
  }

  close(): void {
    this.isClosed = true
    this.connection.close()
    this.membership.leave()
  }

  invalidated(notice: Notice, received: Received): void {
    this.news.invalidated(targetOf(notice), causeOf(received), received.lag)
  }

  groupInvalidated(tags: readonly string[], received: Received): void {
    this.context.group?.heard(tags, causeOf(received))
  }

  lostTrack(): void {
    this.news.lostTrack()
  }

  inTouch(trustFor: number, isStrict = false): void {
    if (!this.isJoined && this.hasGoneAhead) this.news.lostTrack()
    // The first contact may come from within `join`, before there is a membership.
    if (!this.isJoined && this.membership) this.joinedAfter = this.membership.heard()?.at ?? -Infinity
    this.isJoined = true
    this.news.trustFor(trustFor, isStrict)
  }

  error(error: unknown): void {
    this.context.watcher.error(error)
  }

  async deliver(targets: Target[], attempt: Attempt): Promise<Stamp> {
    const stamps = await Promise.all(targets.map((target) => this.send(target)))
    attempt.answered(targets.length)
    if (stamps.some(([epoch]) => epoch !== stamps[0][0]))
      throw new Error('glasscache: the coordinator has begun anew')
    return stamps.reduce((latest, stamp) => (stamp[1] > latest[1] ? stamp : latest))
  }

  private send(target: Target): Promise<Stamp> {
    return this.membership.publish(noticeOf(target), this.context.names.impliedBy(target), traceOf(target))
  }

  private async replace(target: Target, { address, encoded, load }: Replacement): Promise<Stamp> {
    if (!load?.stamp) {
      const stamp = await this.send(target)
      encoded.stamp = load ? undefined : stamp
      return stamp
    }
    const loaded = { ...address, tags: encoded.facts.tags, stamp: load.stamp }
    const implied = this.context.names.impliedBy(target)
    const [stamp, isCurrent] = await this.membership.replace(loaded, implied, traceOf(target))
    encoded.stamp = isCurrent ? stamp : undefined
    return stamp
  }

  /** All or nothing: a lease that nobody knows of would renew itself for ever. */
  private async take(asked: Claiming[], attempt: Attempt): Promise<Claim[]> {
    const results = await Promise.allSettled(
      asked.map(([load, options]) => this.membership.claim(load, options)),
    )
    const claims = results.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []))
    const failure = results.find((result) => result.status === 'rejected')
    if (!failure && !attempt.timedOut) return inStep(asked, claims)
    for (const claim of claims) if (claim.holder === undefined) void claim.lease?.release('failed')
    throw failure?.reason
  }

  /** In the order of asking, which is the order in which a batch's keys reach the backend. */
  private async claimAll(claimants: Claimant[]): Promise<void> {
    const claims = await this.connection.askTogether('lease', claimants, (asked, attempt) =>
      this.take(asked, attempt).finally(() => attempt.answered(asked.length)),
    )
    claimants.forEach(({ resolve }, i) => resolve(claims[i]))
  }
}
