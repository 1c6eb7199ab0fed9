// Plays one schedule of a group: in memory, over a store alone, or in three processes with a coordinator.
import { Server } from '../coordinator/server.js'
import { Scheduler } from '../scheduler.js'
import { settle, Time } from '../time.js'
import { Database, rowOf } from './database.js'
import { Oracle } from './oracle.js'
import { Requests } from './requests.js'
import { IDS } from './schedules.js'
import { Service } from './service.js'
import { Store } from './store.js'

/** Twice the longest pause between retries, as a breaker may have one of its own. */
const RETRY_TIME = 4000
const CHANGES = ['write', 'transaction', 'request', 'close', 'drop', 'refusal']

export class World {
  readonly trace: unknown[] = []
  readonly oracle = new Oracle()
  readonly database = new Database()
  readonly store: Store | undefined
  readonly server: Server | undefined
  readonly seen = new Set<string>()
  /** A row has one writer at a time, as its lock would see to. */
  readonly locked = new Set<string>()
  loads = 0
  lists = 0
  /** How many calls `backoff` has answered. */
  shed = 0
  /** Counts what may invalidate a node's entries. */
  changes = 0
  isEnding = false
  private readonly requests = new Requests(this)
  private warnings = 0
  /** Whether a process has warned that it closed with invalidations lost. */
  private hasLost = false
  private isQuick = false
  private readonly scheduler: Scheduler
  private readonly services: Service[] = []
  private time!: Time
  private unsettled = 0
  private opened = 0
  private failuresWhenIdle = 0

  constructor(readonly schedule: any) {
    this.scheduler = new Scheduler(schedule.order, (label) => this.log(label))
    if (schedule.setting !== 'memory') this.store = new Store(this)
    if (schedule.setting === 'fleet' || schedule.setting === 'strict') this.server = new Server()
  }

  async play() {
    this.time = new Time()
    const { emitWarning } = process
    process.emitWarning = (warning) => (this.warnings++, this.log(`warning: ${warning}`))
    try {
      for (let count = this.server ? 3 : 1; count > 0; count--) this.services.push(this.open())
      await this.deliver(Infinity)
      for (const step of [...this.schedule.opening, ...this.schedule.steps]) {
        this.trace.push(step)
        await this.take(step, this.services[step.at % this.services.length])
        if (!step.isHasty) await settle()
      }
      await this.end()
    } finally {
      this.time.restore()
      process.emitWarning = emitWarning
      this.database.close()
    }
  }

  log(line: string) {
    this.trace.push(`    ${line}`)
  }

  saw(event: string) {
    this.seen.add(`${this.schedule.setting} ${event}`)
  }

  after(part: string, label: string, action: () => void) {
    if (!this.isQuick && this.schedule.slow.includes(part)) this.scheduler.slowly(label, action)
    else queueMicrotask(action)
  }

  pause(part: string, label: string) {
    return new Promise<void>((resolve) => this.after(part, label, resolve))
  }

  /** Waits for a step to deliver it, however quick the schedule is. */
  later(label: string) {
    return new Promise<void>((resolve) => this.scheduler.slowly(label, resolve))
  }

  track<T>(work: Promise<T>) {
    this.unsettled++
    return work.finally(() => this.unsettled--)
  }

  private open() {
    return new Service(this, `process${this.opened++}`)
  }

  private take(step, service: Service) {
    const { connection } = service.coordinator ?? {}
    if (step.do === 'call') this.call(service, step.back, step.id)
    else if (CHANGES.includes(step.do)) void this.track(this.change(service, step))
    else if (step.do === 'deliver') return this.deliver(step.count)
    else if (step.do === 'awaitList') return this.awaitList()
    else if (step.do === 'run') return this.run(step.ms)
    else if (step.do === 'forget') this.forget(service, step.back)
    else if (step.do === 'unrelated') void service.own.set('unrelated', 1)
    else if (step.do === 'shutdown') return this.shutDown(service)
    else if (step.do === 'restart') return this.restart(service)
    else if (step.do === 'backend') return this.run(step.ms).then(() => (this.database.fails = step.fails))
    else if (step.do === 'store') Object.assign(this.store ?? {}, { fails: step.fails })
    else if (step.state === 'cut') connection?.cut()
    else if (step.state === 'mended') connection?.mend()
    else connection?.freeze(step.state)
  }

  private forget(service: Service, back: number) {
    this.changes++
    service.node(back).channel.clear()
  }

  /** Real ones, and those that `backoff` repeats. */
  private get failures() {
    return this.database.failures + this.shed
  }

  private call(service: Service, back: number, id: number) {
    const title = `${service.name}'s call of ${id} at depth ${back}`
    const judge = this.oracle.begin(service, title)
    // A call that joins a load gets what that has read, however long ago.
    const wasIdle = this.unsettled === 0
    if (wasIdle) this.failuresWhenIdle = this.failures
    if (wasIdle) service.pauses.idle()
    const failures = this.failuresWhenIdle
    const answered = (value) => {
      this.log(`${title} gets ${value.map(({ row, version }) => `${row} at ${version}`)}`)
      judge(value, wasIdle, this.schedule.fallback && this.failures > failures)
    }
    const failed = ({ message }) => message === 'backend down' || this.oracle.fail(`${title}: ${message}`)
    void this.track(service.node(back).get(id).then(answered, failed))
  }

  private async change(service: Service, step) {
    const leaf = step.leaf % this.schedule.leaves.length
    const row = rowOf(leaf, step.id)
    if (this.locked.has(row)) return
    this.locked.add(row)
    this.changes++
    this.database.refused[step.do === 'refusal' ? 'add' : 'delete'](row)
    const invalidate = (version) => {
      const value = [{ row, version, freshUntil: Number.MAX_VALUE }]
      return service.invalidate(leaf, step.id, step.way, value)
    }
    if (step.do === 'write') await this.write(service, row, step.way, invalidate)
    else if (step.do === 'refusal') await this.write(service, row, 'refusal', invalidate)
    else if (step.do === 'transaction') await this.transact(service, row, step, invalidate)
    else await this.requests.write(service, leaf, step)
    this.changes++
    this.locked.delete(row)
  }

  private async write(service: Service, row: string, way: string, invalidate: (version) => Promise<boolean>) {
    const version = this.database.commit(row)
    const outcome = invalidate(version).catch(() => undefined)
    // These invalidate only once their real call has ended, and a refresh only if that succeeded.
    const isLate = way === 'write' || way === 'refresh' || way === 'refusal'
    if (isLate && (await outcome) === undefined) return
    if (way === 'refusal') this.saw('refusal')
    const logged = this.oracle.invalidated(service, row, version, way)
    const result = await outcome
    // In a strict fleet, one that is confirmed holds everywhere, whatever a process has heard.
    if (result === true && this.schedule.setting === 'strict' && !isLate) logged(-1)
    else if (result && this.server) logged(this.server.latest.stamp[1])
  }

  private async transact(service: Service, row: string, step, invalidate: (version) => Promise<boolean>) {
    const { database, oracle } = this
    let version: number | undefined
    const work = async () => {
      await database.withUncommitted(row, async () => {
        await invalidate('uncommitted').catch(() => {})
        const value = await service.node(step.back).get(step.id)
        if (value.some((seen) => seen.row === row && seen.version !== 'uncommitted'))
          oracle.fail(`a transaction did not see its own write of ${row}`)
        await this.later(`the transaction on ${row} ends`)
      })
      if (!step.commits) throw new Error('rolled back')
      version = database.commit(row)
      this.saw('commit')
    }
    await service.group.transaction(work).catch(() => {})
    if (version) oracle.invalidated(service, row, version, step.way)
  }

  private async run(ms: number) {
    await settle()
    await this.time.run(ms, () => {})
  }

  private async deliver(count: number) {
    await settle()
    for (; count > 0 && this.scheduler.hasSlow; count--) {
      this.scheduler.deliverOne()
      await settle()
    }
  }

  /** Ends the faults, and lets everything finish. */
  private async drain() {
    await this.deliverAndCollect()
    this.database.fails = false
    if (this.store) this.store.fails = ''
    for (const { coordinator } of this.services) coordinator?.connection.mend()
    await this.deliver(Infinity)
    // Long enough for a breaker to close, and for a lease that nobody released to run out.
    for (let round = 0; round < 60 && (this.unsettled > 0 || this.isBehind()); round++) {
      await this.run(250)
      await this.deliver(Infinity)
    }
    if (this.unsettled > 0 || this.isBehind()) this.oracle.fail('something never ended')
    await this.recover()
    await this.deliver(Infinity)
    // Heartbeats that were late have renewed nothing, and a new epoch is waited out.
    for (let beats = this.schedule.setting === 'strict' ? 5 : 0; beats > 0; beats--) {
      await this.run(25)
      await this.deliver(Infinity)
    }
    this.oracle.settled()
  }

  private async awaitList() {
    await settle()
    while (this.lists === 0 && this.scheduler.hasSlow) await this.deliver(1)
  }

  /** Lets the dropped caches end their writes, and collects them while the faults last. */
  private async deliverAndCollect() {
    if (!this.requests.hasDropped) return
    await this.deliver(Infinity)
    this.requests.collect()
  }

  /** The cache of a request must retry by itself, with no flush. A loss that was warned of takes its remedy. */
  private async recover() {
    this.isQuick = true
    const mustRetry = this.requests.takeUnconfirmed()
    if (mustRetry) await this.run(RETRY_TIME)
    if (this.hasLost) {
      this.changes++
      void this.services[0].group.invalidate()
      this.hasLost = false
      await settle()
    }
    this.isQuick = false
    if (!mustRetry) for (const { group } of this.services) void group.flush()
  }

  private isBehind() {
    return this.services.some(({ openBreakers }) => openBreakers.size > 0)
  }

  private async restart(service: Service) {
    await this.drain()
    await this.close(service)
    this.services[this.services.indexOf(service)] = this.open()
    await this.deliver(Infinity)
  }

  /** Closes a process while the faults last. What it has not delivered by then, it must warn of. */
  private async shutDown(service: Service) {
    await this.deliver(Infinity)
    if (this.unsettled > 0) return
    const { warnings } = this
    let isClosed = false
    void service.group.close().then(() => (isClosed = true))
    for (let round = 0; round < 20 && !isClosed; round++) {
      await this.deliver(Infinity)
      if (!isClosed) await this.run(250)
    }
    if (!isClosed) this.oracle.fail('a group never closed')
    if (this.warnings > warnings) {
      this.hasLost = true
      this.saw('loss')
    }
    service.coordinator?.connection.cut()
    this.services[this.services.indexOf(service)] = this.open()
    await this.deliver(Infinity)
  }

  private async close({ group, coordinator }: Service) {
    void group.close().then(() => coordinator?.close())
    await this.deliver(Infinity)
  }

  /** Gives the number of loads that it took. */
  private async askAll(service: Service) {
    const { loads } = this
    for (let back = 0; back < service.nodes.length; back++) {
      for (let id = 0; id < IDS; id++) this.call(service, back, id)
      await this.deliver(Infinity)
    }
    return this.loads - loads
  }

  private async end() {
    this.trace.push('the end')
    await this.drain()
    this.isEnding = true
    this.database.refused.clear()
    const newcomer = this.open()
    this.services.unshift(newcomer)
    await this.deliver(Infinity)
    for (const service of this.services) {
      const { shed } = this
      if ((await this.askAll(service)) === 0 && service === newcomer) this.saw('remote hits')
      // Unless it still waits for a lease whose claim was cut off, or a key is paused and so has no value.
      if (this.unsettled === 0 && (await this.askAll(service)) > 0 && this.shed === shed)
        this.oracle.fail('a value that nothing has invalidated was loaded again')
      await this.drain()
    }
    for (const service of this.services) await this.close(service)
  }
}
