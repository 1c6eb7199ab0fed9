import type { EventEmitter } from 'node:events'
import type { Key } from '../keys/key.js'
import { LocalTier, type Departures } from '../local/local-tier.js'
import type { Entry } from '../local/rows.js'
import type { Settings } from '../options/settings.js'
import type { RemoteWatcher } from '../remote/guarded-connection.js'
import { Names, type Target } from '../remote/names.js'
import { RemoteTiers, type Outgoing } from '../remote/remote-tiers.js'
import { shielded } from '../runtime/callbacks.js'
import { Clock } from '../runtime/clock.js'
import type { Dependencies } from '../runtime/history.js'
import type { Cause } from '../runtime/step.js'
import { allConfirmed, Work } from '../runtime/work.js'
import { Causes } from './causes.js'
import { Changes } from './changes.js'
import { bump, Ledger } from './counts.js'
import { Events } from './events.js'
import type { Group } from './groups/group.js'
import type { Seat } from './groups/members.js'
import type { Sources } from './groups/sources.js'
import { Interest } from './interest.js'
import type { Method, Plan } from './method.js'
import { isSampled, type Recorder, type Sampler, type Traced } from './recorder.js'
import { Request } from './request.js'
import { Sizes } from './sizes.js'
import { Slots } from './slots.js'
import { Sweeper } from './sweeper.js'

/**
 * What every part of one cache works with: its settings and tiers, and those who are told what happens.
 * `Engine` adds the parts themselves, so none of them can reach another through this.
 */
export abstract class Core {
  readonly methods = new Map<string, Method>()
  readonly ledger = new Ledger()
  /** A group has one for all its caches, so that their loads can be compared. */
  readonly changes: Changes
  readonly sizes = new Sizes()
  readonly names: Names
  readonly events: Events
  /** The background work that `flush`, `close` and the host wait for. */
  readonly work: Work
  readonly clock: Clock
  readonly causes: Causes
  readonly local: LocalTier<Method>
  readonly interest: Interest
  readonly remote: RemoteTiers
  readonly recorder: Recorder
  readonly sweeper: Sweeper
  readonly slots: Slots
  readonly seat: Seat | undefined
  /** How many real calls are running. */
  activeLoads = 0
  isClosed = false
  /** Whether any method has `holdOff`. */
  hasHoldOff: boolean
  /** Where the invalidations of other caches and processes arrive. */
  abstract readonly invalidations: {
    fromPeer(target: Target, cause: Cause): void
    lostTrack(): void
  }

  constructor(
    readonly settings: Settings,
    channel: EventEmitter,
    makeRecorder: (core: Core) => Recorder,
    readonly sampler: Sampler | undefined,
    readonly group: Group | undefined,
  ) {
    const { subject, waitUntil } = settings
    const changes = (this.changes = group?.changes ?? new Changes())
    const names = (this.names = new Names(subject, group?.remotes.name))
    const events = (this.events = new Events(subject, channel, settings.observers, group))
    const report = (error: unknown): void => events.error(error)
    const work = (this.work = new Work(waitUntil && ((done) => shielded(() => waitUntil(done), report))))
    const clock = (this.clock = new Clock(settings.checkPeriod, (by) => (local.trust.until -= by)))
    // A method may be added only at its first call, which may come after an invalidation.
    this.hasHoldOff = settings.holdOff > 0
    this.causes = new Causes(() => this.recorder.wantsCauses(), changes, names, group)
    const local = (this.local = new LocalTier(settings, clock, departures(this), group?.database))
    const { concerns } = (this.interest = new Interest(local.tags, local.labels, group !== undefined))
    this.interest.isTotal = this.hasHoldOff
    this.remote = new RemoteTiers(
      {
        settings,
        names,
        clock,
        work,
        changes,
        concerns,
        group: group?.remotes,
        watcher: remoteWatcher(this),
      },
      {
        invalidated: (target, cause, lag) => {
          this.invalidations.fromPeer(target, cause)
          this.recorder.invalidationLag(lag)
        },
        lostTrack: () => this.invalidations.lostTrack(),
        trustFor: (time, isStrict) => local.trust.grant(clock.now(), time, isStrict),
      },
    )
    // After the tiers, which may refuse a store: telemetry must not keep a cache that was never made.
    this.recorder = makeRecorder(this)
    this.sweeper = new Sweeper(this)
    this.slots = new Slots(settings, group?.lending)
    this.seat = group?.members.join(this)
    if (group && settings.scope) group.hasScopes = true
  }

  /** In a group: what the real call that is running here has read. */
  parent(): Sources | undefined {
    return this.group?.surroundings()?.sources
  }

  /** Must be called in the caller's context. */
  request(method: Method, key: Key, args: unknown[], plan: Plan): Request {
    const request = new Request(method, key, args, plan, this.parent()?.outermost)
    if (this.group && request.hasUnkeyedData) request.outermost ??= this.group.outlived()
    return request
  }

  /** In a group: whether anything that covers the key, or one of the tags, was invalidated after `since`. */
  isInvalidatedSince(since: number, method: Method, key: Key, tags?: Dependencies): boolean {
    const { changes, names } = this
    return changes.anySince(since) && changes.overtook(since, names.covering(method.address(key), tags))
  }

  /** Ends the entries and the loads that depend on the targets, in this process. It tells no listener. */
  drop(targets: readonly Target[], cause: Cause): string[] {
    const names = this.names.ofAll(targets)
    const areTags = targets[0]?.kind === 'tag'
    if (this.group) this.group.drop(names, cause)
    else if (areTags || this.hasHoldOff || this.recorder.wantsCauses())
      this.changes.note(names, cause, areTags)
    if (areTags && !this.group) for (const name of names) this.local.invalidateTag(name)
    return names
  }

  /**
   * Does the same, and tells the stores and the coordinator, and in a group those of the other caches too.
   * Call `sweep` afterwards.
   */
  invalidate(targets: Target[], { cause, step }: Traced, replacement?: Outgoing): Promise<boolean> {
    const names = this.drop(targets, cause)
    const carried = this.group?.members.carry(new Set([this.seat!.place]), names, cause)
    const confirmed = this.remote.invalidate(targets, cause, step, replacement)
    return carried?.length ? allConfirmed([...carried, confirmed]) : confirmed
  }

  /** Clears away what has been dropped, which tells listeners. */
  sweep(): void {
    this.sweeper.clearDoomed()
    this.group?.members.sweep()
  }
}

function departures({ events, ledger, causes, sampler }: Core): Departures<Method> {
  const ranOut = ({ table, key, extras }: Entry<Method>, type: 'expired' | 'fallbackExpired'): void => {
    table.owner.counts[type]++
    if (events.isHeard('expired')) events.emit('expired', table.owner.shownKey(key, extras?.args), type)
  }
  return {
    wantsAll: () => causes.isOpen || events.isObserved || events.isHeard('removed'),
    leftLocal(entry, reason) {
      causes.noteDeparture(entry, reason)
      if (reason === 'expired') ranOut(entry, 'expired')
      if (reason === 'invalidated' && isSampled(sampler, entry.print)) sampler.invalidated(entry.print)
      const isHeard = events.isHeard('removed')
      if (!isHeard && !events.isObserved) return
      const method = entry.table.owner
      const age = Date.now() - entry.createdAt
      if (isHeard) {
        const event = { key: method.shownKey(entry.key, entry.extras?.args), value: entry.value, age, reason }
        // A converter may call the cache, so it runs when the tier is whole again.
        if (method.clones)
          events.inTurn(() => events.reporting(() => (event.value = method.handOut(entry.value))))
        events.emit('removed', event)
      }
      if (events.isObserved) events.observe({ type: 'removed', method: method.name, reason, age })
    },
    fallbackExpired: (entry) => ranOut(entry, 'fallbackExpired'),
    evicted: (bound) => bump(ledger.evictions, bound),
  }
}

function remoteWatcher(core: Core): RemoteWatcher {
  const { events } = core
  return {
    error: (error) => events.error(error),
    remote(tier, operation, duration, error) {
      core.recorder.remote(tier, operation, duration, error)
      if (!events.isObserved) return
      events.observe({ type: 'remote', tier, operation, duration, ...(error !== undefined && { error }) })
    },
    breaker(tier, open) {
      if (events.isObserved) events.observe({ type: 'breaker', tier, open })
    },
    peers(duration, confirmed) {
      core.recorder.peerWait(duration, confirmed)
      if (events.isObserved) events.observe({ type: 'peers', duration, confirmed })
    },
  }
}
