import { AsyncResource } from 'node:async_hooks'
import { KeyMap } from '../../keys/key-map.js'
import type { Key } from '../../keys/key.js'
import type { Stamp } from '../../remote/coordinator/protocol.js'
import { isThenable } from '../../runtime/callbacks.js'
import { chunks, Collector, inSlices } from '../../runtime/collector.js'
import type { Step } from '../../runtime/step.js'
import type { Start } from '../changes.js'
import type { Core } from '../core.js'
import { callerOf } from '../groups/scopes.js'
import { Sources } from '../groups/sources.js'
import type { SlotUser } from '../lending.js'
import type { Batching, Method } from '../method.js'
import type { Request } from '../request.js'
import { DROPPED, RealCall, type Job, type NotMade, type Pending, type Result } from './real-calls.js'

/** The load of one key of a batch. Its arguments are that key alone. */
export interface BatchedLoad {
  readonly request: Request
  sources: Sources | undefined
  readonly wantsFresh: boolean
  readonly stamp: Stamp | undefined
  /** A key has two loads only if one is no longer current. A private one is for another key by now. */
  readonly standing: 'current' | 'superseded' | 'private' | 'abandoned'
}

/**
 * Turns the loads that are wanted in one tick into real calls of several keys. Each takes one slot. Its keys count
 * one by one in `miss` and `update`, but make one real call in telemetry, under the first key's span.
 */
export class Batches {
  private readonly collector = new Collector<Share>((shares) => {
    for (const group of groupsOf(shares)) {
      const { batching } = group[0]
      for (const chunk of chunks(group, batching.maxSize)) new Batch(this.core, batching, chunk).send()
    }
  })

  /** The shares that wait until the rest of a large call has been admitted. */
  private readonly held = new Map<Batching, Share[]>()

  constructor(private readonly core: Core) {}

  /** Gives a loader whose loads go together, whatever their turns, once `release` is called. Others do not wait. */
  hold(given: Batching): { batching: Batching; release(): void } {
    const batching = { ...given }
    const shares: Share[] = []
    this.held.set(batching, shares)
    const release = (): void => {
      this.held.delete(batching)
      for (const share of shares) this.collector.add(share)
    }
    return { batching, release }
  }

  add(batching: Batching, load: BatchedLoad, job: Job, isAwaited: boolean): Pending {
    const share = new Share(batching, load, job, isAwaited)
    const held = this.held.get(batching)
    if (held) held.push(share)
    else this.collector.add(share)
    return share
  }
}

/** One load's share of a batch. What is done to it reaches the real call once all shares agree. */
class Share implements Pending {
  readonly result: Promise<Result>
  readonly context = new AsyncResource('glasscache')
  resolve!: (result: Result) => void
  batch: Batch | undefined = undefined
  /** Where its key stands in the real call; -1 if it is not in it. */
  place = -1
  isWanted = true

  constructor(
    readonly batching: Batching,
    readonly load: BatchedLoad,
    readonly job: Job,
    public isAwaited: boolean,
  ) {
    this.result = new Promise((resolve) => (this.resolve = resolve))
  }

  setAwaited(isAwaited: boolean): void {
    if (isAwaited !== this.isAwaited) this.batch?.countAwaited(isAwaited ? 1 : -1)
    this.isAwaited = isAwaited
  }

  abort(reason: unknown): void {
    if (this.leave()) this.batch!.call.abort(reason)
  }

  nest(): void {
    this.batch?.call.nest()
  }

  get realCall(): SlotUser | undefined {
    return this.batch?.call
  }

  cancel(): void {
    this.resolve(DROPPED)
    if (this.leave()) this.batch!.call.cancel()
  }

  abandon(): void {
    this.cancel()
  }

  /** Takes it out of its batch, if there is a reason. Says whether there is. */
  endWith(result: NotMade | undefined): boolean {
    if (!result) return false
    this.leave()
    this.setAwaited(false)
    this.batch = undefined
    this.resolve(result)
    return true
  }

  /** Says whether it was the last that its batch was wanted for. */
  leave(): boolean {
    if (!this.isWanted) return false
    this.isWanted = false
    return this.batch !== undefined && --this.batch.wanted === 0
  }
}

/** One real call for several loads. It runs in the context, and under the span, of the first that can lead. */
class Batch implements Job {
  readonly call: RealCall
  readonly method: Method
  readonly step: Step | undefined
  readonly isBackground: boolean
  readonly claim: Job['claim']
  sources: Sources | undefined = undefined
  wanted = 0
  private awaited = 0
  private readonly leader: Share

  constructor(
    private readonly core: Core,
    private readonly batching: Batching,
    private shares: Share[],
  ) {
    this.leader = shares.find(canLead) ?? shares[0]
    const { job } = this.leader
    this.method = job.method
    this.step = job.step
    this.isBackground = job.isBackground
    // A load whose value is for one caller alone claims no lease.
    this.claim = shares.some(({ job }) => job.claim) ? (hasSlot) => this.claimEach(hasSlot) : undefined
    this.call = new RealCall(core, this, false)
    for (const share of shares) {
      share.batch = this
      if (share.isWanted) this.wanted++
      if (share.isAwaited) this.countAwaited(1)
    }
  }

  countAwaited(change: number): void {
    this.awaited += change
    this.call.setAwaited(this.awaited > 0)
  }

  send(): void {
    const { leader, shares, call, step } = this
    for (const share of shares) if (step && share !== leader) share.job.step?.link(step)
    leader.context.runInAsyncScope(() => call.start())
    void call.result.then((result) => {
      if (result.is !== 'value')
        return inSlices(shares, (slice) => slice.forEach(({ resolve }) => resolve(result)))
      inSlices(this.shares, (slice) => divide(slice, result.value as unknown[], result.duration))
    })
  }

  invoke(keys: unknown[]): unknown {
    const { group } = this.core
    const { loadMany } = this.batching
    if (!group) return loadMany(keys)
    // There is no telling which key a nested call was for.
    const owners = this.shares.filter(({ place }) => place >= 0)
    const wantsFresh = owners.some(({ load }) => load.wantsFresh)
    let start = group.startOf(owners[0].load.stamp)
    for (const {
      load: { request },
    } of owners)
      if (request.outermost && isEarlier(request.outermost, start)) start = request.outermost
    const sources = (this.sources = new Sources(group, this.method, start, wantsFresh, owners.length))
    if (group.hasScopes) sources.caller = callerOf(owners.map(({ load }) => load.request))
    for (const { load } of owners) load.sources = sources
    return group.record(sources, () => loadMany(keys))
  }

  isNested(): boolean {
    return this.shares.some(({ job }) => job.isNested())
  }

  followers(): number {
    return this.shares.reduce((sum, { job }) => sum + job.followers(), 0)
  }

  unclaim(): void {
    for (const { job } of this.shares) job.unclaim?.()
  }

  /** The keys that another process is loading leave the batch. */
  private async claimEach(hasSlot: boolean): Promise<NotMade | undefined> {
    const results = await Promise.all(this.shares.map(({ job }) => job.claim?.(hasSlot)))
    this.shares = this.shares.filter((share, index) => !share.endWith(results[index]))
    return this.shares.length > 0 ? undefined : DROPPED
  }

  /** The keys that are still wanted, each once. */
  begin(): unknown[] | NotMade {
    const keys: unknown[] = []
    const mayRepeat = this.shares.some(({ load }) => load.standing !== 'current')
    const placed = mayRepeat ? new KeyMap<{ key: Key; place: number }>() : undefined
    for (const share of this.shares) {
      const args = share.job.begin(true)
      if (!Array.isArray(args)) {
        share.endWith(args)
        continue
      }
      const { key } = share.load.request
      const others = share.load.standing === 'private' ? undefined : placed
      const twin = others?.get(key)
      share.place = twin ? twin.place : keys.push(args[0]) - 1
      // Two loads of one key make one update of it.
      if (twin) share.job.method.counts.update--
      others?.add({ key, place: share.place })
    }
    return keys.length > 0 ? keys : DROPPED
  }
}

/** A promise among the values has settled by now, and its rejection fails its own key alone. */
function divide(shares: Share[], values: unknown[], total: number): void {
  const duration = total / values.length
  for (const { place, resolve } of shares) {
    if (place < 0) continue
    const give = (value: unknown): void => resolve({ is: 'value', value, duration })
    const value = values[place]
    const fail = (error: unknown): void => resolve({ is: 'error', error })
    try {
      if (!isThenable(value)) give(value)
      else Promise.resolve(value).then(give, fail)
    } catch (error) {
      fail(error)
    }
  }
}

function canLead({ load, context, isWanted }: Share): boolean {
  return isWanted && context.runInAsyncScope(() => load.request.isInScope())
}

/** A batch never mixes loaders or scopes, nor makes callers wait for background reloads. */
function groupsOf(shares: Share[]): Share[][] {
  const loaders = new Map<Batching, KeyMap<{ key: Key; foreground: Share[]; background: Share[] }>>()
  for (const share of shares) {
    let scopes = loaders.get(share.batching)
    if (!scopes) loaders.set(share.batching, (scopes = new KeyMap()))
    const key = share.load.request.scope
    let scope = scopes.get(key)
    if (!scope) scopes.add((scope = { key, foreground: [], background: [] }))
    scope[share.job.isBackground ? 'background' : 'foreground'].push(share)
  }
  return [...loaders.values()]
    .flatMap((scopes) => [...scopes.values()])
    .flatMap(({ foreground, background }) => [foreground, background])
    .filter((group) => group.length > 0)
}

function isEarlier(a: Start, b: Start): boolean {
  return a.since === b.since ? a.at <= b.at : a.since < b.since
}
