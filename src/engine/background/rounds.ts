import { AsyncResource } from 'node:async_hooks'
import type { Key } from '../../keys/key.js'
import { KeyMap } from '../../keys/key-map.js'
import { Period } from '../../runtime/period.js'
import { weakTimer, type Timer } from '../../runtime/timers.js'
import type { Core } from '../core.js'
import type { Method } from '../method.js'
import type { Request } from '../request.js'
import type { Reloads } from './reloads.js'

interface Enrolled {
  key: Key
  request: Request
  /** The async context of the call that enrolled it. */
  context: AsyncResource
  lastRead: number
}

interface Round {
  members: Enrolled[]
  next: number
  startedAt: number
  delayTime: number
  updateTime: number
  updatedSize: number
}

/** `bgUpdate`: reloads the keys in use, one at a time. Between steps only a weak timer refers to it, and with no keys none. */
export class Rounds {
  /** In the order of their last read. */
  private readonly members = new Set<Enrolled>()
  private readonly byMethod = new Map<Method, KeyMap<Enrolled>>()
  private round: Round | undefined
  private timer: Timer | undefined
  /** The pause between two rounds. Unset until a method has `bgUpdate`. */
  private period: Period | undefined

  constructor(
    private readonly core: Core,
    private readonly reloads: Reloads,
  ) {}

  start(): void {
    this.period ??= new Period(Math.max(this.core.settings.bgUpdatePeriodDelay, 1), () => void this.step())
    this.wake()
  }

  /** An empty round is made only for a listener. */
  wake(): void {
    const { isClosed, events } = this.core
    if (!isClosed && !this.round && (this.members.size > 0 || events.isHeard('bg.stats'))) this.period?.arm()
  }

  /** A little less than the time between two reloads of one key. */
  shortestPeriod(): number {
    const { bgUpdatePeriodDelay, bgUpdateDelay } = this.core.settings
    return 0.9 * (bgUpdatePeriodDelay + bgUpdateDelay * Math.max(0, this.members.size - 1))
  }

  /** Notes a read, and says whether the key is in the rounds. */
  touch(method: Method, key: Key, now: number): boolean {
    const member = this.byMethod.get(method)?.get(key)
    if (member && member.lastRead !== now) {
      member.lastRead = now
      this.members.delete(member)
      this.members.add(member)
    }
    return member !== undefined
  }

  /** Must be called in the context of the request's caller. */
  enrol(request: Request): void {
    const { method, key } = request
    const lastRead = Date.now()
    const isStored = request.plan.invoke && (request.plan.ttl ?? method.settings.ttl) !== 0
    if (this.core.isClosed || !isStored) return
    // The newer arguments may hold newer data.
    if (this.touch(method, key, lastRead))
      return void (request.hasUnkeyedData && (this.byMethod.get(method)!.get(key)!.request = request))
    let keys = this.byMethod.get(method)
    if (!keys) this.byMethod.set(method, (keys = new KeyMap()))
    const member = {
      key,
      request,
      context: new AsyncResource('glasscache'),
      lastRead,
    }
    keys.add(member)
    this.members.add(member)
    if (!this.period!.isArmed) this.wake()
    if (this.members.size > this.core.settings.localMax) this.breakOff(this.members.values().next().value!)
  }

  remove(method: Method, key: Key): void {
    const member = this.byMethod.get(method)?.get(key)
    if (member) this.dismiss(member)
  }

  clear(name: string | undefined): void {
    for (const member of this.members) {
      if (name === undefined || member.request.method.name === name) this.dismiss(member)
    }
  }

  stop(): void {
    this.timer?.cancel()
    this.period?.stop()
    this.clear(undefined)
  }

  /** Reloads the next key of the round, or ends the round. */
  async step(): Promise<void> {
    const { reloads } = this
    const { settings } = this.core
    const round = (this.round ??= this.newRound())
    const member = this.nextDue(round)
    if (member) {
      round.next++
      const started = Date.now()
      member.request.outermost = undefined
      const reloaded = await member.context.runInAsyncScope(() => reloads.start(member.request, undefined))
      round.updateTime += Date.now() - started
      if (reloaded) round.updatedSize++
    }
    if (this.nextDue(round)) {
      round.delayTime += settings.bgUpdateDelay
      this.pause(settings.bgUpdateDelay)
    } else {
      this.finish(round)
    }
  }

  private newRound(): Round {
    const members = [...this.members]
    return { members, next: 0, startedAt: Date.now(), delayTime: 0, updateTime: 0, updatedSize: 0 }
  }

  /** Skips the members that need no reload now, and stops at the first that does. */
  private nextDue(round: Round): Enrolled | undefined {
    const { reloads } = this
    const { settings } = this.core
    const now = Date.now()
    for (; round.next < round.members.length; round.next++) {
      const member = round.members[round.next]
      if (!this.members.has(member)) continue
      if (now - member.lastRead >= settings.bgUpdateExpired) this.breakOff(member)
      else if (this.hasOutdatedArguments(member.request)) this.dismiss(member)
      else if (reloads.isWanted(member.request.method, member.key, member.request.plan)) return member
    }
    return undefined
  }

  /** A row that was passed in may be the very thing that has changed. The next call brings the new one. */
  private hasOutdatedArguments({ method: { table }, key, hasUnkeyedData }: Request): boolean {
    const { local } = this.core
    if (!hasUnkeyedData || local.fresh(table, key, Date.now())) return false
    return local.missReason(table, key) === 'invalidated'
  }

  private finish({ startedAt, delayTime, updateTime, updatedSize }: Round): void {
    const { events, isClosed } = this.core
    this.round = undefined
    if (isClosed) return
    this.period!.restart()
    this.wake()
    events.emit('bg.stats', { cycleTime: Date.now() - startedAt, delayTime, updateTime, updatedSize })
  }

  private pause(delay: number): void {
    if (!this.core.isClosed) this.timer = weakTimer(this, Math.max(delay, 1), takeStep)
  }

  private breakOff(member: Enrolled): void {
    const { events } = this.core
    this.dismiss(member)
    if (events.isHeard('bg.break.off'))
      events.emit('bg.break.off', member.request.method.shownKey(member.key, member.request.args))
  }

  private dismiss(member: Enrolled): void {
    this.members.delete(member)
    this.byMethod.get(member.request.method)?.remove(member)
  }
}

function takeStep(rounds: Rounds): void {
  void rounds.step()
}
