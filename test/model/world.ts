// Plays one schedule: the caches, their backend, stores and coordinator, with the oracle looking on.
import { Backend } from './backend.js'
import { Cache } from './cache.js'
import { CALL_STEPS } from './calls.js'
import { Server } from './coordinator/server.js'
import { audit, heal } from './ending.js'
import { INVALIDATION_STEPS } from './invalidations.js'
import { Oracle } from './oracle.js'
import { Scheduler } from './scheduler.js'
import { IDS } from './settings.js'
import { Store } from './stores.js'
import { SURROUNDING_STEPS } from './surroundings.js'
import { settle, Time } from './time.js'

const STEPS = { ...CALL_STEPS, ...INVALIDATION_STEPS, ...SURROUNDING_STEPS }
const NAMES = ['first', 'second', 'third']

export class World {
  readonly time = new Time()
  readonly oracle = new Oracle(this.time)
  /** Each step, and what followed from it. */
  readonly trace: unknown[] = []
  readonly steps: any[]
  readonly scheduler: Scheduler
  readonly backend: Backend
  readonly stores: Store[]
  readonly server: Server | undefined
  readonly caches: Cache[] = []
  /** Invalidations, writes and flushes whose promise has not settled. */
  unsettled = 0

  constructor(readonly schedule) {
    this.steps = [...schedule.opening, ...schedule.steps]
    this.scheduler = new Scheduler(schedule.order, this.log.bind(this))
    this.backend = new Backend(this, schedule.backendPace)
    this.stores = schedule.stores.map((shape, i) => new Store(this, `store${i}`, shape, schedule.storePace))
    this.server = schedule.fleet && new Server(this.oracle.troubled.bind(this.oracle))
  }

  get hasFailed() {
    return this.oracle.violations.length > 0
  }

  /** The outcomes of the calls, by entry point and cache. */
  get seen() {
    const { front } = this.schedule
    return this.caches.flatMap(({ name, events }) =>
      events.map(({ outcome }) => `${front} ${name} ${outcome}`),
    )
  }

  log(line: string) {
    this.trace.push(`    ${line}`)
  }

  async play() {
    const { caches } = this
    const { emitWarning } = process
    process.emitWarning = (warning) => this.log(`warning: ${warning}`)
    try {
      await this.open()
      for (const step of this.steps) {
        this.trace.push(step)
        await STEPS[step.do](this, caches[(step.at ?? 0) % caches.length], step)
        for (const cache of caches) this.peek(cache)
        if (step.gap < 0) await this.settle()
        for (let i = 0; i < step.gap; i++) await undefined
        if (this.hasFailed) return
      }
      await heal(this)
      if (!this.hasFailed) await audit(this)
    } finally {
      for (const { front } of caches) void front.channel.close()
      await settle()
      for (const { coordinator } of caches) coordinator?.connection.cut()
      await this.time.run(2000, () => {})
      this.time.restore()
      process.emitWarning = emitWarning
    }
  }

  track(promise: Promise<unknown>) {
    this.unsettled++
    void promise.finally(() => this.unsettled--)
  }

  async settle() {
    await settle()
    this.oracle.settled(this.caches, this.isIdle())
  }

  async run(ms: number) {
    await this.settle()
    await this.time.run(ms, (waited) => {
      this.timePasses()
      this.oracle.waited(waited)
    })
  }

  async block(ms: number) {
    await this.settle()
    this.timePasses()
    this.time.block(ms)
  }

  async deliver(most: number) {
    for (let i = 0; i < most; i++) {
      if (i > 0) await this.settle()
      if (!this.scheduler.hasSlow) return
      this.scheduler.deliverOne()
    }
  }

  private async open() {
    const { fleet } = this.schedule
    const hasLists = this.steps.some((step) => step.do === 'many' || step.do === 'getMany')
    for (const name of NAMES.slice(0, fleet?.size ?? 1)) this.caches.push(new Cache(this, name, hasLists))
    if (!fleet) return this.oracle.settled(this.caches, true)

    for (const { coordinator } of this.caches) if (fleet.startsCutOff) coordinator!.connection.cut()
    if (fleet.startsCutOff) this.oracle.troubled()
    await this.settle()
    for (const cache of this.caches) cache.isLinkSlow = fleet.pace === 'slow'
  }

  private isIdle() {
    return this.stores.every((store) => store.isIdle) && this.caches.every((cache) => cache.isIdle())
  }

  /** Any deadline may pass while something is unanswered. */
  private timePasses() {
    if (!this.isIdle()) this.oracle.troubled()
  }

  private peek(cache: Cache) {
    const { front, options } = cache
    for (const method of front.methods) {
      for (const id of IDS) {
        const entry = front.peek(method, cache.argument(id))
        if (entry) this.oracle.peeked(cache, method, id, entry.value)
      }
    }
    if (front.channel.size() > options.localMax) this.oracle.fail('more entries than localMax')
  }
}
