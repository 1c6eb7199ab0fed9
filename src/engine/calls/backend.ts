// Takes a load to the backend: past the pauses of `backoff`, through the line for a slot, to its real call.
import { Timer } from '../../runtime/timers.js'
import type { EntryStore } from '../entries/entry-store.js'
import type { TagVersions } from '../entries/tag-versions.js'
import type { Events } from '../events.js'
import type { Batches } from '../loading/batches.js'
import { RealCall, type Job, type Loading } from '../loading/real-calls.js'
import { DROPPED, waitedTooLong, type Result } from '../loading/results.js'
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
  const { loading, batches, pauses, tags } = parts
  const { request, leader, step, policy } = load
  const { method, plan } = request
  // With a lease to claim, the leader may yet turn out to wait for another process.
  if (!lease) leader?.miss(policy.insists)
  const refusal = load.isWanted ? pauses.admit(load) : DROPPED
  if (refusal) return refusal

  const job: Job = {
    method,
    invoke: (args) => invokeFor(load, args, loading.group),
    step,
    isBackground: policy.isBackground,
    followers: () => load.followers,
    isNested: () => load.isNested,
    claim: lease && (() => lease.claim()),
    begin(wasQueued) {
      if (lease) leader?.miss(policy.insists)
      const args = (wasQueued && pauses.admit(load)) || argumentsFor(load, isLate || wasQueued)
      if (!Array.isArray(args)) return args
      lease?.begin()
      load.markRunning(tags.version)
      method.counts.update++
      if (policy.isBackground) method.counts.background++
      return args
    },
  }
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
