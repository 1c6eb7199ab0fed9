import type { EventEmitter } from 'node:events'
import type { Key } from '../keys/key.js'
import { LocalTier, type Departures } from '../local/local-tier.js'
import type { Entry } from '../local/rows.js'
import type { Settings } from '../options/settings.js'
import type { RemoteWatcher } from '../remote/guarded-connection.js'
import { keyTag, methodTag, Names, subjectTag, type Target } from '../remote/names.js'
import { RemoteTiers } from '../remote/remote-tiers.js'
import { shielded } from '../runtime/callbacks.js'
import { Clock } from '../runtime/clock.js'
import type { Cause } from '../runtime/step.js'
import { Work } from '../runtime/work.js'
import { Causes } from './causes.js'
import { bump, Ledger } from './counts.js'
import { Events } from './events.js'
import { GroupMember, type Group } from './groups/group.js'
import type { Sources } from './groups/sources.js'
import { HoldOffs } from './hold-offs.js'
import type { Method, Plan } from './method.js'
import { isSampled, type Recorder, type Sampler } from './recorder.js'
import { Request } from './request.js'
import { Slots } from './slots.js'
import { Sweeper } from './sweeper.js'
import { TagVersions } from './tag-versions.js'

/**
 * What every part of one cache works with: its settings and tiers, and those who are told what happens.
 * `Engine` adds the parts themselves, so none of them can reach another through this.
 */
export abstract class Core {
  readonly methods = new Map<string, Method>()
  readonly ledger = new Ledger()
  /** A group has one for all its caches, so that their loads can be compared. */
  readonly tags: TagVersions
  readonly holdOffs = new HoldOffs()
  readonly names: Names
  readonly events: Events
  /** The background work that `flush`, `close` and the host wait for. */
  readonly work: Work
  readonly clock: Clock
  readonly causes: Causes
  readonly local: LocalTier<Method>
  readonly remote: RemoteTiers
  readonly recorder: Recorder
  readonly sweeper: Sweeper
  readonly slots: Slots
  readonly member: GroupMember | undefined
  /** How many real calls are running. */
  activeLoads = 0
  isClosed = false
  /** Where the invalidations of other caches and processes arrive. */
  abstract readonly invalidations: {
    fromPeer(target: Target, cause: Cause): void
    lostTrack(): void
    dropTag(tag: string, cause: Cause): void
  }

  constructor(
    readonly settings: Settings,
    channel: EventEmitter,
    makeRecorder: (core: Core) => Recorder,
    readonly sampler: Sampler | undefined,
    readonly group: Group | undefined,
  ) {
    const { subject, waitUntil } = settings
    this.tags = group?.tags ?? new TagVersions()
    const names = (this.names = new Names(subject, group?.remotes.name))
    const events = (this.events = new Events(subject, channel, settings.observers, group))
    const report = (error: unknown): void => events.error(error)
    const work = (this.work = new Work(waitUntil && ((done) => shielded(() => waitUntil(done), report))))
    const clock = (this.clock = new Clock(settings.checkPeriod, (by) => (local.trust.until -= by)))
    // A method may be added only at its first call, which may come after an invalidation.
    if (settings.holdOff > 0) this.holdOffs.need()
    if (group) this.holdOffs.missed(group.droppedAt)
    this.causes = new Causes(() => this.recorder.wantsCauses(), group)
    const local = (this.local = new LocalTier(settings, clock, departures(this)))
    this.remote = new RemoteTiers(
      { settings, names, clock, work, group: group?.remotes, watcher: remoteWatcher(this) },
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
    this.slots = new Slots(settings.concurrency)
    this.member = group && new GroupMember(group, this)
  }

  /** In a group: what the real call that is running here has read. */
  parent(): Sources | undefined {
    return this.group?.surroundings()?.sources
  }

  /** Must be called in the caller's context. */
  request(method: Method, key: Key, args: unknown[], plan: Plan): Request {
    return new Request(method, key, args, plan, this.parent()?.outermost)
  }

  /** In a group: whether anything that covers the key, or one of the tags, was invalidated after `since`. */
  isInvalidatedSince(since: number, method: Method, key: Key, tags: readonly string[] = []): boolean {
    if (!this.tags.anySince(since)) return false
    const own = [keyTag(method.label(key)), methodTag(method.marker), subjectTag(method.subjectMarker)]
    return this.tags.overtook(since, [...own, ...tags])
  }
}

function departures({ events, ledger, causes, sampler }: Core): Departures<Method> {
  const ranOut = ({ table, key, extras }: Entry<Method>, type: 'expired' | 'fallbackExpired'): void => {
    table.owner.counts[type]++
    if (events.isHeard('expired')) events.emit('expired', table.owner.shownKey(key, extras?.args), type)
  }
  return {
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
