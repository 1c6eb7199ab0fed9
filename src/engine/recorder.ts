import type { Key } from '../keys/key.js'
import type { InvalidationReason, RemoteName, RemoteOperation } from '../options/events.js'
import type { Cause, Step } from '../runtime/step.js'
import type { Method } from './method.js'

export interface InvalidationFacts {
  reason: InvalidationReason
  subject: string
  method?: string | undefined
  /** Gives the key as stores see it. */
  key?: () => string
}

/** What the engine asks of telemetry: spans, and the durations that no count can hold. Nothing here throws. */
export interface Recorder {
  /** Asked on every local hit, so it must be quick. */
  wantsHit(now: number): boolean
  startHit(method: Method, key: Key, now: number): Step | undefined
  startCall(method: Method, key: Key | typeof NO_KEY): Step | undefined
  /** Called in the context of the call that triggered a reload or an audit. The function it returns starts the trace. */
  prepareBackground(name: string, method: Method, key: Key, trigger: Step | undefined): () => Step | undefined
  /** Under `parent`, or else under the active span. */
  startInvalidation(facts: InvalidationFacts, parent?: Step): Step | undefined
  /** Whether a miss could show its cause to anyone. */
  wantsCauses(): boolean
  load(method: Method, duration: number, errorType: string | undefined): void
  remote(tier: RemoteName, operation: RemoteOperation, duration: number, error: unknown): void
  leaseWait(method: Method, duration: number): void
  invalidationLag(lag: number): void
  peerWait(duration: number, isConfirmed: boolean): void
  /** Called with each sweep. */
  tick(): void
  close(): void
}

/** Stands for the key of a call that bypasses the cache. */
export const NO_KEY = Symbol('no key')

/** Hears of the keys whose fingerprint, unsigned, is below its threshold. */
export interface Sampler {
  readonly threshold: number
  missed(method: Method, print: number, now: number): void
  /** For a hit. `calmUntil` is what this returned for the entry's last hit if it is hot, or else `-Infinity`. */
  requested(method: Method, print: number, now: number, calmUntil: number): number
  invalidated(print: number): void
  /** Called for every result, sampled or not. */
  loaded(method: Method, ttl: number): void
  /** Called for every entry on its way into the local tier, sampled or not. */
  stored(method: Method, key: Key, ttl: number): void
}

export function isSampled(sampler: Sampler | undefined, print: number): sampler is Sampler {
  return sampler !== undefined && print >>> 0 < sampler.threshold
}

/** An invalidation under way, and its span. */
export interface Traced {
  cause: Cause
  step: Step | undefined
}

export function ownCause(reason: InvalidationReason, subject: string, step?: Step): Cause {
  return { reason, subject, traceparent: step?.traceparent() ?? '', isRemote: false, at: Date.now() }
}

/** Makes an invalidation inside its span, which lasts until it is confirmed or has failed. */
export function traced(
  recorder: Pick<Recorder, 'startInvalidation'> | undefined,
  facts: InvalidationFacts,
  parent: Step | undefined,
  invalidate: (traced: Traced) => Promise<boolean>,
): Promise<boolean> {
  const step = recorder?.startInvalidation(facts, parent)
  const cause = ownCause(facts.reason, facts.subject, step)
  if (!step) return invalidate({ cause, step })
  const confirmed = step.run(() => invalidate({ cause, step }))
  void confirmed.then((isConfirmed) => {
    step.set({ 'cache.confirmed': isConfirmed })
    step.end()
  })
  return confirmed
}
