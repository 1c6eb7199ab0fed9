// Builds one cache from its parts, and hands each what it needs. No part refers back to the engine.
// To follow a call, start in calls/calls.ts.
import type { EventEmitter } from 'node:events'
import { LocalTier } from '../local/local-tier.js'
import { methodSettings, type MethodOverrides, type Settings } from '../options/settings.js'
import { Names } from '../remote/names.js'
import { RemoteTiers } from '../remote/remote-tiers.js'
import { Clock } from '../runtime/clock.js'
import { keepAlive, within } from '../runtime/timers.js'
import { Background } from './background/background.js'
import { Sweeper } from './background/sweeper.js'
import { Calls } from './calls/calls.js'
import { KeyStates } from './calls/key-states.js'
import { ManyCalls } from './calls/many-calls.js'
import { Misses } from './calls/misses.js'
import { SlowClaims } from './calls/slow-claims.js'
import { Pauses } from './calls/pauses.js'
import { Causes } from './causes.js'
import { Ledger } from './counts.js'
import { EntryStore } from './entries/entry-store.js'
import { HoldOffs } from './entries/hold-offs.js'
import { TagVersions } from './entries/tag-versions.js'
import { Events } from './events.js'
import type { Group } from './groups/group.js'
import { GroupMember } from './groups/member.js'
import { Invalidations } from './invalidations.js'
import { Life } from './life.js'
import { Batches } from './loading/batches.js'
import type { Loading } from './loading/real-calls.js'
import { Slots } from './loading/slots.js'
import { Method, type Traits } from './method.js'
import type { Plan } from './plan.js'
import type { Recorder, Sampler } from './recorder.js'
import { departures, remoteWatcher } from './reports.js'

/** How long `close` waits for background work. */
const CLOSING_TIME = 2000

export class Engine {
  readonly methods = new Map<string, Method>()
  readonly ledger = new Ledger()
  readonly events: Events
  readonly recorder: Recorder
  readonly local: LocalTier<Method>
  readonly remote: RemoteTiers
  readonly loading: Loading
  readonly pauses: Pauses
  readonly calls: Calls
  readonly manyCalls: ManyCalls
  readonly invalidations: Invalidations
  private readonly life: Life
  private readonly states = new KeyStates()
  private readonly holdOffs = new HoldOffs()
  private readonly member: GroupMember | undefined
  private readonly names: Names
  private readonly background: Background
  private readonly sweeper: Sweeper
  private closing: Promise<void> | undefined

  constructor(
    readonly settings: Settings,
    channel: EventEmitter,
    makeRecorder: (engine: Engine) => Recorder,
    readonly sampler: Sampler | undefined,
    group: Group | undefined,
  ) {
    const { methods, ledger, states, holdOffs } = this
    const names = (this.names = new Names(settings.subject, group?.remotes.name))
    const events = (this.events = new Events(settings.subject, channel, settings.observers, group))
    const life = (this.life = new Life(settings, events))
    const clock = new Clock(settings.checkPeriod, (by) => (local.trust.until -= by))
    const tags = new TagVersions()
    // A method may be added only at its first call, which may come after an invalidation.
    if (settings.holdOff > 0) holdOffs.need()
    if (group) holdOffs.missed(group.droppedAt)
    const pauses = (this.pauses = new Pauses(tags, events))
    const causes = new Causes(() => recorder.wantsCauses(), group)

    const local = (this.local = new LocalTier(settings, clock, departures(events, ledger, causes, sampler)))
    const remote = (this.remote = new RemoteTiers(
      {
        settings,
        names,
        clock,
        work: life.work,
        group: group?.remotes,
        watcher: remoteWatcher(events, () => recorder),
      },
      {
        invalidated: (target, cause, lag) => {
          this.invalidations.fromPeer(target, cause)
          recorder.invalidationLag(lag)
        },
        lostTrack: () => this.invalidations.lostTrack(),
        trustFor: (time, isStrict) => local.trust.grant(clock.now(), time, isStrict),
      },
    ))
    const { coordinator } = remote
    // After the tiers, which may refuse a store: telemetry must not keep a cache that was never made.
    const recorder: Recorder = (this.recorder = makeRecorder(this))
    const sweeper = (this.sweeper = new Sweeper({ settings, local, clock, events, recorder }))
    const onStored = (): void => sweeper.wake()
    const member = (this.member =
      group &&
      new GroupMember(group, {
        settings,
        names,
        methods,
        remote,
        dropTag: (tag, cause) => this.invalidations.dropTag(tag, cause),
        sweep: () => sweeper.clearDoomed(),
      }))
    const entries = new EntryStore({
      local,
      remote,
      clock,
      holdOffs,
      member,
      events,
      sampler,
      life,
      causes,
      recorder,
      onStored,
    })
    const loading = (this.loading = {
      slots: new Slots(settings.concurrency),
      events,
      recorder,
      group,
      active: 0,
    })

    const followUps = (this.background = new Background({
      settings,
      states,
      pauses,
      tags,
      loading,
      coordinator,
      events,
      recorder,
      life,
      reload: (...given) => misses.reload(...given),
      succeed: (...given) => misses.succeed(...given),
    }))
    const { rounds } = followUps
    const roundPeriod = (): number => rounds.shortestPeriod()
    const batches = new Batches(loading)
    const slowClaims = new SlowClaims()
    const misses: Misses = new Misses({
      states,
      pauses,
      entries,
      tags,
      loading,
      batches,
      followUps,
      leases: coordinator && { coordinator, entries, states, recorder, life, roundPeriod, slowClaims },
      local,
      causes,
      events,
      recorder,
      life,
    })
    this.calls = new Calls({
      misses,
      followUps,
      loading,
      local,
      causes,
      events,
      recorder,
      sampler,
      life,
      group,
    })
    this.manyCalls = new ManyCalls(this.calls, batches, group)

    this.invalidations = new Invalidations({
      methods,
      names,
      states,
      pauses,
      calls: this.calls,
      misses,
      entries,
      tags,
      local,
      remote,
      rounds,
      sweeper,
      events,
      ledger,
      sampler,
      holdOffs,
      causes,
      recorder,
      subject: settings.subject,
      member,
    })
  }

  get isClosed(): boolean {
    return this.life.isClosed
  }

  addMethod(name: string, overrides: MethodOverrides, plan: Plan, traits: Traits = {}): Method {
    const { methods, names } = this
    const { rows } = this.local
    const settings = methodSettings(this.settings, overrides)
    const counts = this.ledger.countsOf(name)
    const method = new Method(name, settings, plan, traits, { index: methods.size, counts, names, rows })
    methods.set(name, method)
    if (settings.holdOff > 0) this.holdOffs.need()
    if (settings.bgUpdate) this.background.rounds.start()
    return method
  }

  /** Call it when a listener has been added: some timers run only for one. */
  wake(): void {
    this.background.rounds.wake()
  }

  size(): number {
    let size = 0
    for (const { table } of this.methods.values()) size += table.localCount
    return size
  }

  /** The keys that are being read or loaded, as listeners see them. */
  pending(): unknown[] {
    return [...this.methods.values()].flatMap((method) =>
      this.states.all(method).flatMap(({ key, read, load }) => {
        const request = (load ?? read)?.request
        return request ? [method.shownKey(key, request.args)] : []
      }),
    )
  }

  async flush(): Promise<void> {
    this.remote.retry()
    // Background work does not keep the process alive by itself.
    const alive = keepAlive()
    await this.life.work.idle()
    alive.cancel()
  }

  close(): Promise<void> {
    return (this.closing ??= this.shutDown())
  }

  private async shutDown(): Promise<void> {
    const { life, remote } = this
    life.isClosed = true
    this.background.rounds.stop()
    this.sweeper.stop()
    for (const method of this.methods.values()) method.newTable()
    this.local.forgetAll()
    remote.retry()
    await within(CLOSING_TIME, life.work.idle())

    for (const state of [...this.methods.values()].flatMap((method) => this.states.all(method))) {
      const { load, audit } = state
      state.supersede()
      load?.cancelIfUnawaited()
      audit?.cancelIfUnawaited()
    }
    remote.close()
    this.member?.leave()
    this.recorder.close()
  }
}
