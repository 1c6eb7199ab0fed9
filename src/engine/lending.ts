// How nested calls keep to a limit without deadlock. A real call that waits for another under the same limit, however
// indirectly, lends its slot meanwhile. So the limit holds for the calls that are at work, and if all that hold its
// slots wait for its line, that line moves.

/** A real call, as its limits see it. */
export interface SlotUser {
  /** Those that it holds or waits for. */
  readonly limits: readonly Limit[]
  readonly state: 'queued' | 'running' | 'none'
  /** Its unanswered calls of its group's caches. */
  nestedCalls(): Iterable<NestedWait>
}

/** What a call from inside a real call is waiting for. */
export interface NestedWait {
  readonly realCall: SlotUser | undefined
  /** Whether it has waited so long for another process that this one may be waiting for it in turn. */
  readonly isStuckOnPeer: boolean
}

export class Limit {
  used = 0
  readonly holders: Set<SlotUser> | undefined

  constructor(
    readonly most: number,
    isInGroup: boolean,
  ) {
    this.holders = isInGroup && most !== Infinity ? new Set() : undefined
  }

  take(user: SlotUser): void {
    this.holders?.add(user)
    this.used++
  }

  release(user: SlotUser): void {
    this.used--
    this.holders?.delete(user)
  }
}

export function hasRoomOnLoan(limit: Limit): boolean {
  let atWork = limit.used
  for (const holder of limit.holders ?? []) {
    if (atWork < limit.most) break
    if (waitsFor(holder, limit)) atWork--
  }
  return atWork < limit.most
}

function waitsFor(holder: SlotUser, limit: Limit): boolean {
  // A Set's iterator also visits what is added on the way.
  const reached = new Set([holder])
  for (const user of reached) {
    for (const { realCall, isStuckOnPeer } of user.nestedCalls()) {
      if (isStuckOnPeer) return true
      if (!realCall || realCall.state === 'none') continue
      if (realCall.limits.includes(limit)) return true
      if (realCall.state === 'running') reached.add(realCall)
      else for (const { holders = [] } of realCall.limits) for (const other of holders) reached.add(other)
    }
  }
  return false
}

/** The caches of a group that have nested calls in line. Any new wait in the group may free a slot for one. */
export class Lending {
  private readonly waiting = new Set<{ handOutSoon(): void }>()

  watch(slots: { handOutSoon(): void }): void {
    this.waiting.add(slots)
    this.reconsider()
  }

  unwatch(slots: { handOutSoon(): void }): void {
    this.waiting.delete(slots)
  }

  reconsider(): void {
    if (this.waiting.size > 0) for (const slots of this.waiting) slots.handOutSoon()
  }
}
