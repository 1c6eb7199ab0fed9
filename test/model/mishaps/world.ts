// Plays one schedule of mishaps. Every call must end, nothing may escape to the process, and afterwards each key
// and the slot must be free.
import { Scheduler } from '../scheduler.js'
import { settle, Time } from '../time.js'
import { overflowing } from './overflow.js'
import { IDS } from './schedules.js'
import { Row, Service } from './service.js'
import { Sites } from './sites.js'

/** Longer than any pause of `backoff` in a schedule, or of a breaker. */
const RECOVERY = 5000

export class World {
  readonly trace: unknown[] = []
  readonly oracle = { violations: [] as string[] }
  readonly seen = new Set<string>()
  readonly sites = new Sites((site, what) => this.saw(site, what))
  private readonly scheduler: Scheduler
  private readonly unsettled = new Set<{ title: string }>()
  private time!: Time
  private isSlow: boolean

  constructor(readonly schedule: any) {
    this.scheduler = new Scheduler(schedule.order, (label) => this.log(label))
    this.isSlow = schedule.isSlow
  }

  async play() {
    const { opening, steps, depth } = this.schedule
    this.time = new Time()
    const restore = this.watchProcess()
    try {
      const service = new Service(this)
      await settle()
      if (depth > 0)
        await this.expect(
          `a call ${depth} deep`,
          () => service.descend(depth),
          (got) => got === depth,
        )
      for (const step of [...opening, ...steps]) {
        this.trace.push(step)
        await this.take(step, service)
        if (!step.isHasty) await settle()
      }
      await this.end(service)
    } catch (error) {
      this.escaped('an exception', error)
    } finally {
      restore()
      this.time.restore()
    }
  }

  async pause(label: string) {
    if (this.isSlow) await new Promise<void>((resolve) => this.scheduler.slowly(label, resolve))
  }

  private log(line: string) {
    this.trace.push(`    ${line}`)
  }

  private saw(site: string, what: string) {
    this.seen.add(site)
    this.log(`${site} ${what}`)
  }

  private fail(message: string) {
    this.oracle.violations.push(message)
  }

  private escaped(what: string, error) {
    try {
      this.fail(`${what} reached the process: ${error.message}`)
    } catch {
      this.fail(`${what} reached the process`)
    }
  }

  /** Takes the place of the test runner's own handlers. Returns the way to put them back. */
  private watchProcess() {
    const { emitWarning } = process
    const listeners = process.listeners('unhandledRejection')
    process.emitWarning = (warning) => this.log(`warning: ${warning}`)
    process.removeAllListeners('unhandledRejection')
    process.on('unhandledRejection', (error) => this.escaped('a rejection', error))
    process.setUncaughtExceptionCaptureCallback((error) => this.escaped('an exception', error))
    return () => {
      process.setUncaughtExceptionCaptureCallback(null)
      process.removeAllListeners('unhandledRejection')
      for (const listener of listeners) process.on('unhandledRejection', listener)
      process.emitWarning = emitWarning
    }
  }

  private take(step, { get, outer, write, channel }: Service) {
    const { sites } = this
    const { do: kind, id } = step
    const title = `${kind} of ${id}`
    if (kind === 'mishap') sites.arm(step)
    else if (kind === 'deliver') return this.deliver(step.count)
    else if (kind === 'run') return this.run(step.ms)
    else if (kind === 'clear') channel.clear()
    else if (kind === 'invalidate') this.begin(kind, () => channel.invalidate({ tags: ['x'] }))
    else if (kind === 'write') this.begin(kind, () => write?.())
    else if (kind === 'call')
      this.begin(title, () => (step.isNested ? outer : get)(sites.value('argument', id)))
    else if (kind === 'overflow') {
      const call = () => (step.member === 'call' ? get(id) : get.refresh?.(id))
      this.begin(title, () => overflowing(step.after, call, (place) => this.saw('overflow', `in ${place}`)))
    } else if (kind === 'set') this.begin(title, () => get.set([id], sites.value('result', new Row(id))))
    else this.begin(title, () => get[kind]?.(sites.value('argument', id)))
  }

  /** To throw at its caller is one way for a call to end. */
  private begin(title: string, act: () => unknown) {
    const call = { title }
    const ended = (how: string) => () => {
      this.unsettled.delete(call)
      this.log(`${title} ${how}`)
    }
    this.unsettled.add(call)
    new Promise((resolve) => resolve(act())).then(ended('resolves'), ended('rejects'))
  }

  /** With nothing in its way, it must give the right answer without any time passing. */
  private async expect(title: string, act: () => Promise<unknown>, isRight = (_got: any) => true) {
    let verdict = 'never ended'
    void act().then(
      (got) => (verdict = isRight(got) ? '' : 'gave a wrong value'),
      () => (verdict = 'failed'),
    )
    for (let turns = 0; turns < 5 && verdict === 'never ended'; turns++) await settle()
    if (verdict) this.fail(`${title} ${verdict}`)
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

  private async end(service: Service) {
    const { get, outer, channel } = service
    this.trace.push('the end')
    this.isSlow = false
    await this.deliver(Infinity)
    this.sites.mend()
    await this.run(RECOVERY)
    for (const { title } of this.unsettled) this.fail(`${title} never ended`)
    if (channel.pending().length + outer.channel.pending().length > 0) this.fail('a key is still in flight')
    if (service.coordinator?.held.size) this.fail('a lease is still renewed')

    // An invalidation would free a key that is stuck, so there is none: the entries have expired.
    for (const id of IDS) {
      // Whatever `decode` has given is the value, and `fallbackFirst` hands that out once more.
      if (this.schedule.options.fallbackFirst && this.seen.has('decode')) {
        await this.expect(`the fallback of ${id}`, () =>
          get(id).then(
            () => {},
            () => {},
          ),
        )
        await settle()
      }
      await this.expect(`a later call of ${id}`, () => get(id).then(() => {}))
      await settle()
    }
    await this.expect('flush', () => channel.flush())
    await this.expect(
      'an invalidation',
      () => channel.invalidate(),
      (isConfirmed) => isConfirmed,
    )
    for (const id of IDS)
      await this.expect(
        `a last call of ${id}`,
        () => outer(id + IDS.length),
        (row) => row.id === id + IDS.length,
      )
    await this.expect('close', () => service.close())
  }
}
