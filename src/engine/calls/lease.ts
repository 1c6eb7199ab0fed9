// Single flight across processes. Before its real call, a load claims its key's lease. If another process holds
// that, it waits for that process's load and reads the result from the remote tiers. Whenever the coordinator
// or the tiers fail, it goes ahead alone.
import type { CoordinatorClient } from '../../remote/coordinator/coordinator-client.js'
import type { Claim } from '../../remote/coordinator/protocol.js'
import type { Found, Reading } from '../../remote/remote-tiers.js'
import { within } from '../../runtime/timers.js'
import type { EntryStore } from '../entries/entry-store.js'
import type { Life } from '../life.js'
import type { Recorder } from '../recorder.js'
import type { KeyStates, Load } from './key-states.js'

/** After this many other processes in turn have failed to load a key, it stops waiting: else all would line up. */
const MOST_LEADERS = 2

export interface LeaseParts {
  coordinator: CoordinatorClient
  entries: EntryStore
  states: KeyStates
  recorder: Recorder
  life: Life
  /** A little less than the time between two reloads of one key by the rounds. */
  roundPeriod(): number
}

export interface LeaseOutcome {
  /** The latest. If it has a fresh entry, no real call is needed. */
  reading: Reading | undefined
  /** Whether it waited for another process's load. */
  hasWaited: boolean
  /** Whether an invalidation came while it waited, and its callers should move to a new load. */
  mustStartOver: boolean
}

/** @param first The read that the load follows. */
export async function acquireLease(
  parts: LeaseParts,
  load: Load,
  first: Reading | undefined,
): Promise<LeaseOutcome> {
  const { coordinator, recorder } = parts
  const { method } = load.request
  const { insists, isBackground } = load.policy
  if (!method.usesRemote) {
    await coordinator.joined()
    coordinator.goAhead()
    return { reading: undefined, hasWaited: false, mustStartOver: false }
  }

  const { timeout, remoteTimeout } = method.settings
  const started = performance.now()
  const leaders = new Set<string>()
  let reading = isBackground ? await read(parts, load) : first
  let hasWaited = false
  let mustStartOver = false
  while (!reading?.fresh && reading?.wasAnswered !== false && load.isWanted) {
    mustStartOver = hasWaited && shouldStartOver(parts, load)
    if (mustStartOver) break
    const claim = await claimLease(coordinator, load, reading)
    if (!claim) break
    load.stamp = claim.stamp
    if (claim.holder === undefined) {
      load.keepLease(claim.lease)
      if (claim.justLoaded && !insists) reading = await read(parts, load)
      // Others may have missed that entry too, and must still be told to look again.
      if (reading?.fresh) load.takeLease()?.release('stored')
      break
    }
    const left = started + timeout - performance.now()
    const isNewLeader = !leaders.has(claim.holder)
    if (insists || left <= 0 || leaders.add(claim.holder).size > MOST_LEADERS) break
    if (isNewLeader) load.step?.linkTo(claim.traceparent)
    hasWaited = true
    await within(Math.min(left, remoteTimeout), claim.changed, load.waiters.count > 0)
    reading = await read(parts, load)
  }
  if (hasWaited) recorder.leaseWait(method, performance.now() - started)
  coordinator.goAhead()
  return { reading, hasWaited, mustStartOver }
}

/**
 * A superseded load can neither lead nor store, so every process that waited would make a real call. Its
 * callers start over, but only once, as the invalidations may never stop.
 */
function shouldStartOver({ life, states }: LeaseParts, load: Load): boolean {
  const { method, key } = load.request
  if (load.standing === 'current' || load.isSlow || life.isClosed) return false
  return load.leader?.hasStartedOver === false && !states.get(method, key)?.expectsLoad
}

function claimLease(
  coordinator: CoordinatorClient,
  { request, step }: Load,
  reading: Reading | undefined,
): Promise<Claim | undefined> {
  const { settings, traits } = request.method
  const options = {
    mayHaveTags: settings.tags !== undefined || traits.plansEachCall === true,
    traceparent: step?.traceparent() ?? '',
    readAt: reading?.startedAt ?? -Infinity,
    isBatched: request.plan.batching !== undefined,
  }
  return coordinator.claim({ ...request.address(), tags: undefined }, options, reading?.deadline ?? Infinity)
}

async function read(parts: LeaseParts, load: Load): Promise<Reading> {
  const reading = await parts.entries.read(load.request, load.step)
  const isOfNoUse = load.policy.isBackground && reading.fresh && !isRecent(parts, load, reading.fresh)
  return isOfNoUse ? { ...reading, fresh: undefined } : reading
}

/** Whether another process has made the reload that this one was about to. */
function isRecent({ roundPeriod }: LeaseParts, { request: { method, plan } }: Load, found: Found): boolean {
  const { refreshAfter, bgUpdate } = method.settings
  const dueAfter = plan.refreshAfter ?? found.encoded.facts.refreshAfter ?? refreshAfter
  return Date.now() - found.createdAt < Math.min(dueAfter, bgUpdate ? roundPeriod() : Infinity)
}
