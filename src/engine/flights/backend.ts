// Takes a load to the backend: past the pauses of `backoff`, through the line for a slot, to its real call.
import type { Step } from '../../runtime/step.js'
import type { Core } from '../core.js'
import { callerOf } from '../groups/scopes.js'
import { Sources } from '../groups/sources.js'
import { Batches } from '../loading/batches.js'
import {
  DROPPED,
  RealCall,
  type Dropped,
  type Job,
  type NotMade,
  type Result,
} from '../loading/real-calls.js'
import type { Method } from '../method.js'
import { limitWait } from './fallbacks.js'
import type { Flight } from './flights.js'
import type { LeaseSeeker } from './lease.js'
import { Pauses } from './pauses.js'

export class Backend {
  readonly pauses: Pauses
  readonly batches: Batches

  constructor(readonly core: Core) {
    this.pauses = new Pauses(core)
    this.batches = new Batches(core)
  }

  /** @param isLate Whether the leader's call lies in the past. */
  call(load: Flight, isLate: boolean, lease: LeaseSeeker | undefined): Promise<Result> | Result {
    const { core, batches, pauses } = this
    const { request, leader, policy } = load
    const { method, plan } = request
    // With a lease to claim, the leader may yet turn out to wait for another process.
    if (!lease) leader?.miss(policy.insists)
    const refusal = load.isWanted ? pauses.admit(load) : DROPPED
    if (refusal) return refusal

    const job = new LoadJob(this, load, isLate, lease)
    const isAwaited = load.waiters.count > 0
    const call = plan.batching
      ? batches.add(plan.batching, load, job, isAwaited)
      : new RealCall(core, job, isAwaited)
    load.markQueued(call)
    if (call instanceof RealCall) call.start()
    if (method.settings.queueTimeout !== Infinity)
      load.waiters.forEach((waiter) => limitWait(core, load, waiter))
    return call.result
  }

  /** An audit takes no slot, and is never batched. */
  callAtOnce(audit: Flight): Promise<Result> {
    const call = new RealCall(this.core, new LoadJob(this, audit, true, undefined), false)
    audit.markQueued(call)
    call.startWithoutSlot()
    return call.result
  }
}

/** A class, as a closure for each member would slow every miss. */
class LoadJob implements Job {
  readonly method: Method
  readonly step: Step | undefined
  readonly isBackground: boolean
  readonly claim: Job['claim']

  constructor(
    private readonly backend: Backend,
    private readonly load: Flight,
    private readonly isLate: boolean,
    private readonly lease: LeaseSeeker | undefined,
  ) {
    this.method = load.request.method
    this.step = load.step
    this.isBackground = load.policy.isBackground
    this.claim = lease?.claim.bind(lease)
  }

  begin(wasQueued: boolean): unknown[] | NotMade {
    const { backend, load, lease, method } = this
    if (lease) load.leader?.miss(load.policy.insists)
    const args = (wasQueued && backend.pauses.admit(load)) || argumentsFor(load, this.isLate || wasQueued)
    if (!Array.isArray(args)) return args
    // An audit answers for the time since its hit, and counts as no update.
    const isAudit = load.policy.kind === 'audit'
    lease?.begin()
    load.markRunning(isAudit ? load.since : backend.core.changes.version)
    if (isAudit) return args
    method.counts.update++
    if (this.isBackground) method.counts.background++
    return args
  }

  /** What has changed the leader's arguments by the time that this returns is the method itself. */
  invoke(args: unknown[]): unknown {
    const { load } = this
    const { group } = this.backend.core
    const { request } = load
    const { plan, method } = request
    if (group) {
      const start = request.outermost ?? group.startOf(load.stamp)
      load.sources = new Sources(group, method, start, load.wantsFresh)
      if (group.hasScopes) load.sources.caller = callerOf([request])
    }
    const result = group ? group.record(load.sources!, () => plan.invoke!(args)) : plan.invoke!(args)
    if (load.exposed && !load.request.matches(load.exposed)) load.exposed = undefined
    return result
  }

  unclaim(): void {
    void this.load.takeLease()?.release('failed')
  }

  get sources(): Sources | undefined {
    return this.load.sources
  }

  followers(): number {
    return this.load.followers
  }

  isNested(): boolean {
    return this.load.isNested
  }
}

/**
 * The arguments for a load's real call, unless that must not be made. They are the leader's own where that is
 * safe, since a method may rely on their identity, and else a copy from the time of the call.
 * @param isLate Whether the call lies in the past, so that its arguments or its scope may have changed.
 */
function argumentsFor(load: Flight, isLate: boolean): unknown[] | Dropped {
  const { request, leader } = load
  const { method } = request
  if (!load.isWanted) return DROPPED
  if (isLate && !request.isInScope()) {
    const what = 'a load was dropped, as scope() changed between the call and the load'
    method.warnOnce(
      'scope',
      `${what}. Read the scope from an AsyncLocalStorage, and keep it in \`background\`.`,
    )
    return { is: 'dropped', error: new Error(`glasscache: ${method.title}: ${what}`) }
  }

  // A leader who may leave before the load ends is then free to change its arguments.
  const waitsToTheEnd =
    leader && !leader.isOver && !leader.signals && method.settings.softTimeout === Infinity
  if (waitsToTheEnd && method.lendsArguments && (!isLate || request.matches(leader.args))) {
    if (leader.args !== request.args) load.exposed = leader.args
    return leader.args
  }
  const copy = request.copyOfArgs()
  if (request.sharesArguments) load.exposed = request.args
  if (request.matches(copy)) return copy
  keyChanged(load)
  return leader && !leader.isOver ? copy : DROPPED
}

/** Makes a load private if its arguments changed while it ran, as the method may have read them after that. */
export function checkArguments(load: Flight): void {
  const { request, exposed } = load
  if (!exposed || load.standing === 'abandoned' || !request.differs(exposed)) return
  if (request.sharesArguments && request.differs(request.args)) return keyChanged(load)
  // Whether its callers change them or the method does, copies are safe from here on.
  request.method.lendsArguments = false
  load.makePrivate()
}

function keyChanged(load: Flight): void {
  const message = 'a result was not cached, as its key changed before the load had ended. Pass plain data.'
  load.request.method.warnOnce('changed', message)
  load.makePrivate()
}
