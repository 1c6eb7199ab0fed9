// Plays one schedule of a group: in memory, over a store alone, or in three processes with a coordinator.
import { RemoteCache } from 'glasscache'
import { Server } from '../coordinator/server.js'
import { Scheduler } from '../scheduler.js'
import { settle, Time } from '../time.js'
import { Database, rowOf } from './database.js'
import { Oracle } from './oracle.js'
import { IDS } from './schedules.js'
import { Service } from './service.js'

class Store extends RemoteCache {
  /** The operation that fails. */
  fails = ''
  private readonly data = new Map<string, unknown>()

  constructor(private readonly world: World) {
    super()
  }

  get = (key: string) => this.run('get', key, () => this.data.get(key))
  set = (key: string, value: unknown) => this.run('set', key, () => void this.data.set(key, value))
  delete = (key: string) => this.run('delete', key, () => void this.data.delete(key))

  private async run(operation: string, key: string, apply: () => unknown): Promise<any> {
    await this.world.pause('store', `store ${operation} ${key}`)
    if (this.fails === operation) throw new Error('store down')
    return apply()
  }
}

export class World {
  readonly trace: unknown[] = []
  readonly oracle = new Oracle()
  readonly database = new Database()
  readonly store: Store | undefined
  readonly server: Server | undefined
  readonly seen = new Set<string>()
  loads = 0
  private readonly scheduler: Scheduler
  private readonly services: Service[] = []
  /** A row has one writer at a time, as its lock would see to. */
  private readonly locked = new Set<string>()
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
    try {
      for (let count = this.server ? 3 : 1; count > 0; count--) this.services.push(this.open())
      await this.deliver(Infinity)
      for (const step of this.schedule.steps) {
        this.trace.push(step)
        await this.take(step, this.services[step.at % this.services.length])
        if (!step.isHasty) await settle()
      }
      await this.end()
    } finally {
      this.time.restore()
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
    if (this.schedule.slow.includes(part)) this.scheduler.slowly(label, action)
    else queueMicrotask(action)
  }

  pause(part: string, label: string) {
    return new Promise<void>((resolve) => this.after(part, label, resolve))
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
    else if (step.do === 'write' || step.do === 'transaction') void this.track(this.change(service, step))
    else if (step.do === 'deliver') return this.deliver(step.count)
    else if (step.do === 'run') return this.run(step.ms)
    else if (step.do === 'forget') service.node(step.back).channel.clear()
    else if (step.do === 'restart') return this.restart(service)
    else if (step.do === 'backend') return this.run(step.ms).then(() => (this.database.fails = step.fails))
    else if (step.do === 'store') Object.assign(this.store ?? {}, { fails: step.fails })
    else if (step.state === 'cut') connection?.cut()
    else if (step.state === 'mended') connection?.mend()
    else connection?.freeze(step.state)
  }

  private call(service: Service, back: number, id: number) {
    const title = `${service.name}'s call of ${id} at depth ${back}`
    const judge = this.oracle.begin(service, title)
    // A call that joins a load gets what that has read, however long ago.
    const wasIdle = this.unsettled === 0
    if (wasIdle) this.failuresWhenIdle = this.database.failures
    const failures = this.failuresWhenIdle
    const answered = (value) => {
      this.log(`${title} gets ${value.map(({ row, version }) => `${row} at ${version}`)}`)
      judge(value, wasIdle, this.schedule.fallback && this.database.failures > failures)
    }
    const failed = ({ message }) => message === 'backend down' || this.oracle.fail(`${title}: ${message}`)
    void this.track(service.node(back).get(id).then(answered, failed))
  }

  private async change(service: Service, step) {
    const leaf = step.leaf % this.schedule.leaves.length
    const row = rowOf(leaf, step.id)
    if (this.locked.has(row)) return
    this.locked.add(row)
    const invalidate = (version) => {
      const value = [{ row, version, freshUntil: Number.MAX_VALUE }]
      return service.invalidate(leaf, step.id, step.way, value)
    }
    if (step.do === 'write') await this.write(service, row, step.way, invalidate)
    else await this.transact(service, row, step, invalidate)
    this.locked.delete(row)
  }

  private async write(service: Service, row: string, way: string, invalidate: (version) => Promise<boolean>) {
    const version = this.database.commit(row)
    const outcome = invalidate(version).catch(() => undefined)
    // These two invalidate only once their real call has ended, and a refresh only if that succeeded.
    if ((way === 'write' || way === 'refresh') && (await outcome) === undefined) return
    const logged = this.oracle.invalidated(service, row, version, way)
    const result = await outcome
    // In a strict fleet, one that is confirmed holds everywhere, whatever a process has heard.
    if (result === true && this.schedule.setting === 'strict' && way !== 'refresh' && way !== 'write')
      logged(-1)
    else if (result && this.server) logged(this.server.latest.stamp[1])
  }

  private async transact(service: Service, row: string, step, invalidate: (version) => Promise<boolean>) {
    const { database, oracle, scheduler } = this
    const later = (label: string) => new Promise<void>((resolve) => scheduler.slowly(label, resolve))
    let version: number | undefined
    const work = async () => {
      await database.withUncommitted(row, async () => {
        await invalidate('uncommitted').catch(() => {})
        const value = await service.node(step.back).get(step.id)
        if (value.some((seen) => seen.row === row && seen.version !== 'uncommitted'))
          oracle.fail(`a transaction did not see its own write of ${row}`)
        await later(`the transaction on ${row} ends`)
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
    for (const { group } of this.services) void group.flush()
    await this.deliver(Infinity)
    // Heartbeats that were late have renewed nothing, and a new epoch is waited out.
    for (let beats = this.schedule.setting === 'strict' ? 5 : 0; beats > 0; beats--) {
      await this.run(25)
      await this.deliver(Infinity)
    }
    this.oracle.settled()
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
    const newcomer = this.open()
    this.services.unshift(newcomer)
    await this.deliver(Infinity)
    for (const service of this.services) {
      if ((await this.askAll(service)) === 0 && service === newcomer) this.saw('remote hits')
      // Unless it still waits for a lease whose claim was cut off.
      if (this.unsettled === 0 && (await this.askAll(service)) > 0)
        this.oracle.fail('a value that nothing has invalidated was loaded again')
      await this.drain()
    }
    for (const service of this.services) await this.close(service)
  }
}
