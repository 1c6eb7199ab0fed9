import type { InvalidationReason } from '../options/events.js'
import type { Cause, Step } from '../runtime/step.js'
import type { InvalidationFacts, Recorder } from './recorder.js'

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
