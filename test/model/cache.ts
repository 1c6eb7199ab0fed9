// One process: a cache, its clients of the stores and the coordinator, and what can be seen of it from outside.
import { ARGUMENTS } from './arguments.js'
import { SimulatedCoordinator, type Watcher } from './coordinator/coordinator.js'
import type { Notice } from './coordinator/server.js'
import { FRONTS } from './fronts.js'
import { entryAt, scopeOf } from './names.js'
import { configuredTtl, LEASE, REMOTE_TIMEOUT, STRICT_MAX_LAG, SUBJECT } from './settings.js'
import type { World } from './world.js'

export class Cache implements Watcher {
  readonly options: any = {}
  readonly tiers: any[]
  readonly front: any
  readonly coordinator: SimulatedCoordinator | undefined
  readonly argument: (id: number) => any
  readonly isBatched: boolean
  readonly isStrict: boolean = false
  /** The observers' events of calls, and how many of them have been matched to a call. */
  readonly events: any[] = []
  /** How many calls it has turned away from the line for a slot. */
  shed = 0
  private matched = 0
  readonly openBreakers = new Set<string>()
  errors = 0
  /** The deadlines of the store reads that have no answer yet. */
  readonly reads = new Set<{ deadline: number }>()
  /** The last point at which it sent a read, and the last calm one at which it waited for none. */
  lastRead = 0
  readsDone = 0
  /** The keys that it has been told another process is loading. */
  readonly awaited: any[] = []
  /** Until when the coordinator lets it serve from memory. */
  trustedUntil = Infinity
  /** Whether messages to and from the coordinator wait for the scheduler. */
  isLinkSlow = false
  private hasJoined = false

  /**
   * @param hasLists Whether a step asks for several keys at once, whose events cannot be told apart.
   * @param ttlCap A lower `ttl` than the one under which the entries were stored.
   */
  constructor(
    private readonly world: World,
    readonly name: string,
    readonly hasLists: boolean,
    readonly ttlCap?: number,
  ) {
    const { schedule, stores, server, backend } = world
    const { options } = this
    for (const name in schedule.options)
      if (schedule.options[name] !== undefined) options[name] = schedule.options[name]
    options.ttl = ttlCap ?? options.ttl
    const { ttl } = options
    const { make, key } = ARGUMENTS[schedule.argument]
    this.argument = make
    this.tiers = schedule.stores
    this.isBatched = schedule.front !== 'proxy'
    if (server) {
      const { strict } = schedule.fleet
      const { maxLag = strict ? STRICT_MAX_LAG : Infinity } = schedule.fleet
      this.isStrict = strict === true
      const network = this.carry.bind(this)
      this.trustedUntil = Date.now() + (strict ? 0 : maxLag)
      this.coordinator = new SimulatedCoordinator(server, {
        lease: LEASE,
        maxLag,
        strict,
        network,
        watcher: this,
      })
    }
    this.front = new FRONTS[schedule.front](backend, this, {
      ...options,
      ttl: typeof ttl === 'number' ? ttl : (value) => configuredTtl(ttl, value, Date.now()),
      key,
      subject: SUBJECT,
      remoteCache: stores.map((store) => store.connect(this)),
      coordinator: this.coordinator,
      remoteTimeout: REMOTE_TIMEOUT,
      bgUpdateDelay: 10,
      bgUpdatePeriodDelay: 40,
      bgUpdateExpired: 300,
      statsInterval: Infinity,
      observers: [this.observe.bind(this)],
      otel: false,
    })
    this.front.channel.on('error', () => this.errors++)
  }

  /** Observers hear of calls in the order in which they settle. */
  nextOutcome(): string | undefined {
    return this.hasLists ? undefined : (this.events[this.matched++]?.outcome ?? 'unreported')
  }

  isReading() {
    for (const { deadline } of this.reads) if (this.world.time.firedTo < deadline) return true
    return this.coordinator?.connection.isAsking ?? false
  }

  isIdle() {
    return this.openBreakers.size === 0 && (this.coordinator?.connection.isIdle ?? true)
  }

  // What passes between it and the coordinator

  sent(notice: Notice) {
    const { oracle } = this.world
    const scope = scopeOf(notice)
    const text = notice.join(' ')
    // With no scope, it would pass for an invalidation of everything.
    if (!scope) oracle.fail(`${this.name} sent a notice that no step has asked for: ${text}`)
    return oracle.noticeSent(this, { ...scope, text })
  }

  taken(notice) {
    this.world.log(`the coordinator takes ${this.name}'s notice ${notice.text}`)
    this.world.oracle.noticeTaken(notice)
  }

  reached(notice) {
    if (notice.cache !== this) this.world.log(`${this.name} has heard ${notice.text}`)
    this.world.oracle.noticeReached(notice, this)
  }

  lostTrack() {
    this.world.log(`${this.name} has lost track`)
    this.world.oracle.invalidated(this, 'lostTrack', [{}])
  }

  inTouch(trustFor: number) {
    // Invalidations before the first contact went unheard, so it may drop what it has.
    if (!this.hasJoined) this.world.oracle.detached(this, {})
    this.hasJoined = true
    this.trustedUntil = Date.now() + trustFor
  }

  claimed(name: string, { holder, lease, justLoaded, changed }) {
    const key = entryAt(name)!
    const answer = holder ? 'held' : justLoaded ? 'just loaded' : lease ? 'granted' : 'unshared'
    this.world.log(`${this.name} claims ${key.method}(${key.id}): ${answer}`)
    if (holder || justLoaded) this.world.oracle.toldToWait(this, key)
    if (!holder) return
    this.awaited.push(key)
    changed.then(() => this.awaited.splice(this.awaited.indexOf(key), 1))
  }

  private carry(line: string, arrive: () => void) {
    if (this.isLinkSlow) this.world.scheduler.slowly(`${this.name}'s ${line} arrives`, arrive)
    else void Promise.resolve().then(arrive)
  }

  private observe(event) {
    if (event.type === 'call') this.events.push(event)
    if (event.type === 'shed') this.shed++
    if (event.type === 'breaker') this.openBreakers[event.open ? 'add' : 'delete'](event.tier)
  }
}
