// The `concurrency` limits: the cache's, and each method's own. p-limit cannot serve here, as its queue can
// neither drop a task, nor put callers first, nor take turns between methods.
import { TimeoutError } from '../runtime/errors.js'
import { Line, type Place } from '../runtime/line.js'
import { keepAlive, type Timer } from '../runtime/timers.js'
import type { Method } from './method.js'

/** A real call that waits for a slot. */
export interface Task {
  /** It has a slot now, and must release it. */
  granted(): void
  /** It has been taken out of the line, as its method's real calls only time out. */
  stalled(error: TimeoutError): void
}

/** One method's slots in use, and its lines. */
class Lane {
  used = 0
  readonly foreground = new Line<Task>()
  readonly background = new Line<Task>()
  /** While its real calls only time out: when the first and the latest did, on the monotonic clock. */
  timeouts: { first: number; latest: number } | undefined = undefined

  constructor(readonly limit: number) {}
}

const resolved = Promise.resolve()

/** Once a method has stalled, each timeout empties its lines, so they hold at most the calls of two timeouts. */
export class Slots {
  free: number
  queued = 0
  private readonly lanes: Lane[] = []
  /** The lanes that may have a task in line, in the order of their turns. */
  private readonly turns = new Set<Lane>()
  private callers = 0
  private isHandingOut = false
  /** A caller in line may have no deadline yet, and the reloads ahead of it do not keep the process alive. */
  private keepAlive: Timer | undefined

  constructor(concurrency: number) {
    this.free = concurrency
  }

  /** Whether a real call of the method could start now, without passing one that waits. */
  hasRoom(method: Method): boolean {
    const lane = this.laneOf(method)
    return this.free > 0 && lane.used < lane.limit && !(this.isHandingOut && this.queued > 0)
  }

  /** There must be room. */
  take(method: Method): void {
    this.free--
    this.laneOf(method).used++
  }

  release(method: Method): void {
    this.free++
    this.laneOf(method).used--
    if (this.queued === 0 || this.isHandingOut) return
    // Later, so that the real call that has just ended is dealt with first.
    this.isHandingOut = true
    void resolved.then(this.handOut)
  }

  /** A task that a caller waits for goes before those that none does. */
  queue(method: Method, task: Task, isAwaited: boolean): Place<Task> {
    const lane = this.laneOf(method)
    this.turns.add(lane)
    this.count(isAwaited, 1)
    return (isAwaited ? lane.foreground : lane.background).add(task)
  }

  leave(method: Method, place: Place<Task>): void {
    this.count(place.line === this.laneOf(method).foreground, -1)
    place.line.remove(place)
  }

  /** The backend has answered a real call of the method, with a value or an error. */
  answered(method: Method): void {
    this.laneOf(method).timeouts = undefined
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
        this.leave(method, place)
        place.item.stalled(error)
      }
    }
  }

  private readonly handOut = (): void => {
    while (this.free > 0 && (this.grant('foreground') || this.grant('background')));
    this.isHandingOut = false
  }

  /** Gives a slot to the next method in turn that has such a task, and room under its own limit. */
  private grant(kind: 'foreground' | 'background'): boolean {
    for (const lane of this.turns) {
      const place = lane[kind].first
      if (!lane.foreground.first && !lane.background.first) this.turns.delete(lane)
      if (!place || lane.used >= lane.limit) continue
      this.turns.delete(lane)
      this.turns.add(lane)
      lane[kind].remove(place)
      this.count(kind === 'foreground', -1)
      this.free--
      lane.used++
      place.item.granted()
      return true
    }
    return false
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
    return (this.lanes[index] ??= new Lane(settings.ownConcurrency))
  }
}
