import { isSpanContextValid, trace, TraceFlags } from '@opentelemetry/api'
import type { Method } from '../engine/method.js'
import type { Step } from '../runtime/step.js'
import { spanStepOf } from './span-step.js'
import { Recording, TappedStep, type Watcher } from './tapped-step.js'

/** Recording a local hit costs many local hits, so only this many in each window are recorded. */
const HITS_PER_WINDOW = 10
const WINDOW = 100

/**
 * Records the steps of one cache's calls, beside any spans. Every call past the local tier is recorded, as
 * nothing tells at its start whether it will be the rare one that fails.
 */
export class Tap {
  readonly watchers = new Set<Watcher>()
  private windowStart = -Infinity
  private hitsInWindow = 0

  constructor(private readonly usesOtel: boolean) {}

  hasRoomForHit(now: number): boolean {
    if (now - this.windowStart >= WINDOW || now < this.windowStart) {
      this.windowStart = now
      this.hitsInWindow = 0
    }
    return this.hitsInWindow < HITS_PER_WINDOW
  }

  startHit(method: Method, span: Step | undefined): Step {
    this.hitsInWindow++
    return this.startCall(method, span)
  }

  startCall(method: Method, span: Step | undefined): Step {
    return this.start('call', method, span, this.usesOtel)
  }

  startBackground(name: string, method: Method, span: Step | undefined): Step {
    return this.start(name, method, span, false)
  }

  load(method: string, duration: number): void {
    for (const watcher of this.watchers) watcher.loaded(method, duration)
  }

  /** @param joinsTrace Whether, with no span of its own, it belongs to the trace of the active span. */
  private start(name: string, method: Method, span: Step | undefined, joinsTrace: boolean): Step {
    const recording = new Recording(name, method.name)
    const traced = span ? spanStepOf(span)?.span : joinsTrace ? trace.getActiveSpan() : undefined
    const context = traced?.spanContext()
    if (context && isSpanContextValid(context)) {
      recording.traceId = context.traceId
      recording.isSampled = (context.traceFlags & TraceFlags.SAMPLED) !== 0
    }
    return new TappedStep(recording, recording.root, span, this.watchers)
  }
}
