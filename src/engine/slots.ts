// The `concurrency` limits: the cache's, and each method's own. p-limit cannot serve here, as its queue can
// neither drop a task, nor put callers first, nor take turns between methods.
//
// In a group, a limit that the user has set holds for nested calls too. lending.ts keeps those from deadlock.

import type { Settings } from '../options/settings.js'
import { TimeoutError } from '../runtime/errors.js'
import { Line, type Place } from '../runtime/line.js'
import { keepAlive, type Timer } from '../runtime/timers.js'
import { hasRoomOnLoan, Limit, type Lending, type SlotUser } from './lending.js'
import type { Method } from './method.js'

/** So many loads in line may have claimed their leases at most. */
const MOST_AHEAD = 1024

/** A real call that needs a slot. */
export interface Task extends SlotUser {
  readonly method: Method
  /** Whether it has a lease to claim before it can run. */
  readonly hasClaim: boolean
  /** Its turn is near, so it is to make that claim now. */
  claimAhead(): void
  /** It has a slot now, and must release it. */
  granted(): void
  /** It has been taken out of the line, as its method's real calls only time out. */
  stalled(error: TimeoutError): void
}

/** A task's place in each of the lines that it stands in. */
export class Ticket {
  place: Place<Ticket> | undefined = undefined
  hasClaimed = false
  amongNested: Place<Ticket> | undefined = undefined
  amongUnclaimed: Place<Ticket> | undefined = undefined

  constructor(
    readonly task: Task,
    readonly lane: Lane,
  ) {}
}

/** One method's slots, and its lines. */
class Lane extends Limit {
  readonly foreground = new Line<Ticket>()
  readonly background = new Line<Ticket>()
  /** Those in line that another real call waits for. */
  readonly nested = new Line<Ticket>()
  /** Those in line that have yet to claim their leases, and the number that have. */
  readonly unclaimed = new Line<Ticket>()
  ahead = 0
  /** How long its latest real call and its latest claim took, in ms. */
  callTime = Infinity
  claimTime = 0
  /** While its real calls only time out: when the first and the latest did, on the monotonic clock. */
  timeouts: { first: number; latest: number } | undefined = undefined

  /** The limits that a call is under, and those that a nested one is. */
  all: readonly Limit[] = []
  whenNested: readonly Limit[] = []
}

const resolved = Promise.resolve()

/** Once a method has stalled, each timeout empties its lines, so they hold at most the calls of two timeouts. */
export class Slots {
  queued = 0
  private readonly limit: Limit
  private readonly lanes: Lane[] = []
  /** The lanes that may have a task in line, in the order of their turns. */
  private readonly turns = new Set<Lane>()
  private callers = 0
  private nested = 0
  private isHandingOut = false
  /** A caller in line may have no deadline yet, and the reloads ahead of it do not keep the process alive. */
  private keepAlive: Timer | undefined

  constructor(
    private readonly settings: Settings,
    private readonly lending: Lending | undefined,
  ) {
    this.limit = new Limit(settings.concurrency, lending !== undefined)
  }

  get free(): number {
    return this.limit.most - this.limit.used
  }

  limitsOf(method: Method, isNested: boolean): readonly Limit[] {
    const lane = this.laneOf(method)
    return isNested ? lane.whenNested : lane.all
  }

  /** Whether a real call under these limits could start now, without passing one that waits. */
  hasRoom(limits: readonly Limit[]): boolean {
    for (let i = 0; i < limits.length; i++) if (!hasRoom(limits[i])) return false
    return limits.length === 0 || !(this.isHandingOut && this.queued > 0)
  }

  take(task: Task): void {
    for (let i = 0; i < task.limits.length; i++) task.limits[i].take(task)
  }

  release(task: Task): void {
    for (let i = 0; i < task.limits.length; i++) task.limits[i].release(task)
    if (task.limits.length > 0) this.handOutSoon()
    // A slot that was lent may be free again, in any cache.
    this.lending?.reconsider()
  }

  ticketFor(task: Task): Ticket {
    return new Ticket(task, this.laneOf(task.method))
  }

  /** A task that a caller waits for goes before those that none does. */
  queue(ticket: Ticket, isAwaited: boolean): void {
    const { task, lane } = ticket
    this.enter(ticket, isAwaited)
    if (task.limits === lane.whenNested) this.nest(ticket)
    if (task.hasClaim) ticket.amongUnclaimed = lane.unclaimed.add(ticket)
    this.claimAhead(lane)
  }

  setAwaited(ticket: Ticket, isAwaited: boolean): void {
    this.exit(ticket)
    this.enter(ticket, isAwaited)
  }

  /** Another real call has begun to wait for it. */
  nest(ticket: Ticket): void {
    if (ticket.amongNested) return
    ticket.amongNested = ticket.lane.nested.add(ticket)
    this.nested++
    this.lending!.watch(this)
  }

  leave(ticket: Ticket): void {
    const { lane, hasClaimed, amongNested, amongUnclaimed } = ticket
    this.exit(ticket)
    if (amongUnclaimed) lane.unclaimed.remove(amongUnclaimed)
    if (hasClaimed) lane.ahead--
    if (!amongNested) return
    lane.nested.remove(amongNested)
    if (--this.nested === 0) this.lending!.unwatch(this)
  }

  /** The backend has answered a real call of the method, with a value or an error. */
  answered(method: Method, duration: number): void {
    const lane = this.laneOf(method)
    lane.timeouts = undefined
    lane.callTime = duration
  }

  claimed(method: Method, duration: number): void {
    this.laneOf(method).claimTime = duration
  }

  /** Empties the method's lines once a real call has timed out that began after an earlier one had. */
  timedOut(method: Method, startedAt: number): void {
    const lane = this.laneOf(method)
    const now = performance.now()
    const { timeouts } = lane
    if (!timeouts || startedAt - timeouts.latest > method.settings.timeout) {
      lane.timeouts = { first: now, latest: now }
      return
    }
    timeouts.latest = now
    if (startedAt < timeouts.first) return
    const why = `its real calls have only timed out for twice its timeout of ${method.settings.timeout} ms`
    const error = new TimeoutError(`glasscache: ${method.title} was not called, as ${why}`)
    for (const line of [lane.foreground, lane.background]) {
      for (let place = line.first; place; place = line.first) {
        this.leave(place.item)
        place.item.task.stalled(error)
      }
    }
  }

  /** Later, so that the real call that has just ended is dealt with first. */
  handOutSoon(): void {
    if (this.queued === 0 || this.isHandingOut) return
    this.isHandingOut = true
    void resolved.then(this.handOut)
  }

  private readonly handOut = (): void => {
    while (this.free > 0 && (this.grant('foreground') || this.grant('background')));
    while (this.nested > 0 && this.grant('nested'));
    this.isHandingOut = false
  }

  /** Gives a slot to the next method in turn that has such a task, and room under its own limit. */
  private grant(kind: 'foreground' | 'background' | 'nested'): boolean {
    for (const lane of this.turns) {
      const ticket = lane[kind].first?.item
      if (!lane.foreground.first && !lane.background.first) this.turns.delete(lane)
      if (!ticket?.task.limits.every(kind === 'nested' ? hasRoomOnLoan : hasRoom)) continue
      this.turns.delete(lane)
      this.turns.add(lane)
      this.leave(ticket)
      this.take(ticket.task)
      ticket.task.granted()
      this.claimAhead(lane)
      return true
    }
    return false
  }

  /**
   * A lease is claimed as far ahead of its slot as the line moves in two round trips. So no slot waits for Redis,
   * and a process that is behind holds no leases that an idle one could use.
   */
  private claimAhead(lane: Lane): void {
    const { unclaimed, claimTime, callTime } = lane
    if (claimTime === 0) return
    const most = Math.min((2 * Math.min(lane.most, this.limit.most) * claimTime) / callTime, MOST_AHEAD)
    for (let place = unclaimed.first; place && lane.ahead + 1 <= most; place = unclaimed.first) {
      unclaimed.remove(place)
      place.item.amongUnclaimed = undefined
      place.item.hasClaimed = true
      lane.ahead++
      place.item.task.claimAhead()
    }
  }

  private enter(ticket: Ticket, isAwaited: boolean): void {
    const { lane } = ticket
    this.turns.add(lane)
    this.count(isAwaited, 1)
    ticket.place = (isAwaited ? lane.foreground : lane.background).add(ticket)
  }

  private exit({ place, lane }: Ticket): void {
    if (!place) return
    this.count(place.line === lane.foreground, -1)
    place.line.remove(place)
  }

  private count(isAwaited: boolean, change: number): void {
    const callers = this.callers + (isAwaited ? change : 0)
    // Before anything is counted, as the stack may have no room for a timer.
    if (callers > 0) this.keepAlive ??= keepAlive()
    this.queued += change
    this.callers = callers
    if (callers > 0) return
    this.keepAlive?.cancel()
    this.keepAlive = undefined
  }

  private laneOf({ index, settings }: Method): Lane {
    return (this.lanes[index] ??= this.newLane(settings.ownConcurrency))
  }

  private newLane(most: number): Lane {
    const lane = new Lane(most, this.lending !== undefined)
    lane.all = [this.limit, lane].filter((limit) => limit.most !== Infinity)
    lane.whenNested = lane.all.filter((limit) => limit === lane || this.settings.isConcurrencySet)
    return lane
  }
}

function hasRoom({ used, most }: Limit): boolean {
  return used < most
}
