// All that a schedule has shown so far, in one order. A position is a place in that order; `now` is a time.
import type { Time } from './time.js'

export class History {
  readonly violations: string[] = []
  readonly calls: any[] = []
  /** One for each key of each real call. */
  readonly loads: any[] = []
  /** Where values come from: loads, and `set`. */
  readonly origins: any[] = []
  readonly invalidations: any[] = []
  /** What the caches have sent to the coordinator. */
  readonly notices: any[] = []
  /** Whatever lets a second real call start beside a running one. */
  readonly detachments: any[] = []
  /** The last point at which no promise continuation was waiting to run. */
  calm = 0
  /** The last calm point at which nothing at all was under way or broken. */
  quiet = 0
  /** When that quiet ended. */
  quietUntil: number
  /** The last point at which a store or the coordinator failed, lost something or let time pass unanswered. */
  trouble = 0
  private position = 0

  constructor(readonly time: Time) {
    this.quietUntil = time.now
  }

  next() {
    return ++this.position
  }

  fail(message: string) {
    this.violations.push(message)
  }

  pending(cache?, key?) {
    return this.calls.filter(
      (call) => !call.isOver && (!cache || call.cache === cache) && (!key || sameKey(call, key)),
    )
  }

  /** The loads that have neither ended nor passed their deadline at `now`. */
  running(cache?, now = this.time.now) {
    return this.loads.filter((it) => !it.ended && now < it.deadline && (!cache || it.cache === cache))
  }

  failuresDuring(call) {
    return this.loads.filter(
      (it) =>
        it.cache === call.cache &&
        sameKey(it, call) &&
        !(it.ended < call.calm) &&
        (it.error || it.deadline <= this.time.now),
    )
  }

  /** Whether the key's load may have been detached from `since` on: in one cache, or else in any. */
  isDisturbed(key, since: number, cache?) {
    return this.detachments.some(
      (it) => it.last >= since && (!cache || it.cache === cache) && sameKey(it, key),
    )
  }
}

/** A part that `scope` leaves out matches any. */
export function sameKey(scope, key) {
  return (scope.method ?? key.method) === key.method && (scope.id ?? key.id) === key.id
}

/** Whether `scope` takes in all of `part`, which is a value's origin or another scope. */
export function covers(scope, part) {
  return sameKey(scope, part) && (!scope.tag || scope.tag === part.tag || !!part.tags?.includes(scope.tag))
}
