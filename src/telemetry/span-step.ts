import {
  context,
  isSpanContextValid,
  SpanStatusCode,
  trace,
  type Context,
  type Span,
  type SpanContext,
  type SpanOptions,
  type Tracer,
} from '@opentelemetry/api'
import { errorType } from '../runtime/errors.js'
import type { Attributes, Cause, Step } from '../runtime/step.js'
import type { Guard } from './sdk.js'

/** What a span hands down to its children. */
export interface Lineage {
  tracer: Tracer
  guard: Guard
  /** The attributes that every span of the call carries. */
  identity: Attributes
}

/** A step that is an OpenTelemetry span. */
export class SpanStep implements Step {
  static start(lineage: Lineage, name: string, options: SpanOptions, outside: Context): SpanStep | undefined {
    const { tracer, guard, identity } = lineage
    const attributes = { ...identity, ...options.attributes }
    const span = guard(() => tracer.startSpan(name, { ...options, attributes }, outside))
    return span && new SpanStep(lineage, span, outside)
  }

  private constructor(
    private readonly lineage: Lineage,
    readonly span: Span,
    private readonly outside: Context,
  ) {}

  child(name: string, attributes?: Attributes): Step {
    const { lineage, outside, span } = this
    return (
      SpanStep.start(lineage, name, { attributes }, trace.setSpan(outside, span)) ??
      new SpanStep(lineage, trace.wrapSpanContext(span.spanContext()), outside)
    )
  }

  set(attributes: Attributes): void {
    // A leader that aborted has ended its span, while its load goes on.
    if (this.span.isRecording()) this.span.setAttributes(attributes)
  }

  link(other: Step): void {
    const target = spanStepOf(other)
    if (target) this.addLink(target.span.spanContext())
  }

  traceparent(): string {
    const { traceId, spanId, traceFlags } = this.span.spanContext()
    return `00-${traceId}-${spanId}-${traceFlags.toString(16).padStart(2, '0')}`
  }

  linkTo(traceparent: string): void {
    this.addLink(spanContextOf(traceparent, true))
  }

  linkCause({ traceparent, isRemote, reason }: Cause): void {
    this.addLink(spanContextOf(traceparent, isRemote), { 'cache.reason': reason })
  }

  run<T>(work: () => T): T {
    return context.with(trace.setSpan(context.active(), this.span), work)
  }

  /** Records the error's type alone: its message may quote arguments or values. */
  fail(error: unknown): void {
    this.lineage.guard(() =>
      this.span.setAttribute('error.type', errorType(error)).setStatus({ code: SpanStatusCode.ERROR }),
    )
  }

  end(): void {
    this.lineage.guard(() => this.span.end())
  }

  private addLink(other: SpanContext | undefined, attributes?: Attributes): void {
    if (!other || !this.span.isRecording()) return
    this.lineage.guard(() => this.span.addLink({ context: other, ...(attributes && { attributes }) }))
  }
}

export function spanContextOf(traceparent: string, isRemote: boolean): SpanContext | undefined {
  const [, traceId = '', spanId = '', flags] = traceparent.split('-')
  const named = { traceId, spanId, traceFlags: parseInt(flags, 16) || 0, isRemote }
  return isSpanContextValid(named) ? named : undefined
}

/** The span that a step is, or that it is recorded beside. */
export function spanStepOf(step: Step): SpanStep | undefined {
  const own = step.beside ?? step
  return own instanceof SpanStep ? own : undefined
}
