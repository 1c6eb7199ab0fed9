// Takes a load to the backend: past the pauses of `backoff`, through the line for a slot, to its real call.
import type { Step } from '../../runtime/step.js'
import { Timer } from '../../runtime/timers.js'
import type { EntryStore } from '../entries/entry-store.js'
import type { TagVersions } from '../entries/tag-versions.js'
import type { Events } from '../events.js'
import type { Batches } from '../loading/batches.js'
import { RealCall, type Job, type Loading } from '../loading/real-calls.js'
import { DROPPED, waitedTooLong, type NotMade, type Result } from '../loading/results.js'
import type { Method } from '../method.js'
import { allowsFallback, fallBackAlone } from './fallbacks.js'
import type { Load } from './key-states.js'
import type { LeaseSeeker } from './lease.js'
import { argumentsFor, invokeFor } from './load-arguments.js'
import type { Pauses } from './pauses.js'
import type { Waiter } from './waiters.js'

export interface BackendParts {
  loading: Loading
  batches: Batches
  pauses: Pauses
  entries: EntryStore
  tags: TagVersions
  events: Events
}

/** @param isLate Whether the leader's call lies in the past. */
export function callBackend(
  parts: BackendParts,
  load: Load,
  isLate: boolean,
  lease: LeaseSeeker | undefined,
): Promise<Result> | Result {
  const { loading, batches, pauses } = parts
  const { request, leader, policy } = load
  const { method, plan } = request
  // With a lease to claim, the leader may yet turn out to wait for another process.
  if (!lease) leader?.miss(policy.insists)
  const refusal = load.isWanted ? pauses.admit(load) : DROPPED
  if (refusal) return refusal

  const job = new LoadJob(parts, load, isLate, lease)
  const isAwaited = load.waiters.count > 0
  const call = plan.batching
    ? batches.add(plan.batching, load, job, isAwaited)
    : new RealCall(loading, job, isAwaited)
  load.markQueued(call)
  if (call instanceof RealCall) call.start()
  if (method.settings.queueTimeout !== Infinity)
    load.waiters.forEach((waiter) => limitWait(parts, load, waiter))
  return call.result
}

/** A class, as a closure for each member would slow every miss. */
class LoadJob implements Job {
  readonly method: Method
  readonly step: Step | undefined
  readonly isBackground: boolean
  readonly claim: Job['claim']

  constructor(
    private readonly parts: BackendParts,
    private readonly load: Load,
    private readonly isLate: boolean,
    private readonly lease: LeaseSeeker | undefined,
  ) {
    this.method = load.request.method
    this.step = load.step
    this.isBackground = load.policy.isBackground
    this.claim = lease?.claim.bind(lease)
  }

  begin(wasQueued: boolean): unknown[] | NotMade {
    const { parts, load, lease, method } = this
    if (lease) load.leader?.miss(load.policy.insists)
    const args = (wasQueued && parts.pauses.admit(load)) || argumentsFor(load, this.isLate || wasQueued)
    if (!Array.isArray(args)) return args
    lease?.begin()
    load.markRunning(parts.tags.version)
    method.counts.update++
    if (this.isBackground) method.counts.background++
    return args
  }

  invoke(args: unknown[]): unknown {
    return invokeFor(this.load, args, this.parts.loading.group)
  }

  followers(): number {
    return this.load.followers
  }

  isNested(): boolean {
    return this.load.isNested
  }
}

/** Starts a caller's `queueTimeout`, if its load waits for a slot. */
export function limitWait({ entries, events }: BackendParts, load: Load, waiter: Waiter): void {
  const { method } = waiter
  if (load.phase !== 'queued' || method.settings.queueTimeout === Infinity) return
  const giveUp = (): void => {
    if (load.phase !== 'queued' || load.waiters.count === 0 || waiter.isOver) return
    const { error } = waitedTooLong(method)
    const mayFallBack =
      !(load.policy.insists && waiter === load.leader) && allowsFallback(events, method, error)
    events.after(() => {
      waiter.leave(error, () => {
        const isLeader = waiter === load.leader
        waiter.shed('queueTimeout')
        if (isLeader) waiter.miss(load.policy.insists)
        if (!mayFallBack || !fallBackAlone(entries, waiter, isLeader))
          waiter.fail(isLeader ? 'failed' : 'failedWait', error)
      })
    })
  }
  waiter.setDeadline(new Timer(method.settings.queueTimeout, giveUp, true))
}
