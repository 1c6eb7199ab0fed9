// One cache, behind every entry point. To follow a call, start in calls/calls.ts.

import { methodSettings, type MethodOverrides } from '../options/settings.js'
import { Closing } from '../runtime/closing.js'
import { keepAlive } from '../runtime/timers.js'
import { Calls } from './calls/calls.js'
import { ManyCalls } from './calls/many-calls.js'
import { Misses } from './calls/misses.js'
import { Core } from './core.js'
import { Invalidations } from './invalidations.js'
import { Method, type Plan, type Traits } from './method.js'

export class Engine extends Core {
  readonly misses: Misses = new Misses(this)
  readonly calls: Calls = new Calls(this, this.misses)
  readonly manyCalls: ManyCalls = new ManyCalls(this, this.calls, this.misses.backend.batches)
  readonly invalidations: Invalidations = new Invalidations(this, this.calls, this.misses)
  private closing: Promise<boolean> | undefined

  addMethod(name: string, overrides: MethodOverrides, plan: Plan, traits: Traits = {}): Method {
    const { methods, names } = this
    const { rows } = this.local
    const settings = methodSettings(this.settings, overrides)
    const counts = this.ledger.countsOf(name)
    const method = new Method(name, settings, plan, traits, methods.size, counts, names, rows)
    methods.set(name, method)
    if (settings.holdOff > 0) this.hasHoldOff = true
    if (settings.holdOff > 0 || settings.backoff > 0) this.interest.isTotal = true
    if (settings.bgUpdate) this.misses.rounds.start()
    return method
  }

  /** Call it when a listener has been added: some timers run only for one. */
  wake(): void {
    this.misses.rounds.wake()
  }

  /** Whether `backoff` has paused the whole method. */
  isPaused(method: Method): boolean {
    return this.misses.backend.pauses.isPaused(method)
  }

  size(): number {
    let size = 0
    for (const { table } of this.methods.values()) size += table.localCount
    return size
  }

  /** The keys that are being read or loaded, as listeners see them. */
  pending(): unknown[] {
    return [...this.methods.values()].flatMap((method) =>
      this.misses.flights.all(method).flatMap(({ key, read, load }) => {
        const request = (load ?? read)?.request
        return request ? [method.shownKey(key, request.args)] : []
      }),
    )
  }

  async flush(): Promise<void> {
    this.remote.retry()
    // Background work does not keep the process alive by itself.
    const alive = keepAlive()
    await this.work.idle()
    alive.cancel()
  }

  /**
   * Resolves to whether all its invalidations were made and confirmed in time.
   * @param transactions The end of those that may yet make some.
   */
  close(
    timeout: number | undefined,
    transactions = this.group?.transactionsEnded(this.invalidations),
  ): Promise<boolean> {
    if (this.closing && timeout !== undefined) return Closing.join(this.closing, timeout)
    return (this.closing ??= this.shutDown(new Closing(timeout), transactions))
  }

  private async shutDown(closing: Closing, transactions: Promise<unknown> | undefined): Promise<boolean> {
    const { work, remote, group, seat } = this
    this.isClosed = true
    group?.members.retire(seat!)
    this.misses.rounds.stop()
    this.sweeper.stop()
    for (const method of this.methods.values()) method.newTable()
    this.local.forgetAll()
    const haveEnded = !transactions || (await closing.waitFor(transactions))
    const isDelivered = await closing.retry(
      () => (remote.retry(), work.idle()),
      () => remote.isBusy,
    )
    closing.end()
    for (const state of [...this.methods.values()].flatMap((method) => this.misses.flights.all(method))) {
      const { load, audit } = state
      state.supersede()
      load?.cancelIfUnawaited()
      audit?.cancelIfUnawaited()
    }
    remote.close()
    group?.members.leave(seat!)
    this.recorder.close()
    return haveEnded && isDelivered
  }
}
