import {
  context,
  isSpanContextValid,
  ProxyTracerProvider,
  trace,
  TraceFlags,
  type Context,
  type Span,
  type SpanOptions,
  type Tracer,
  type TracerProvider,
} from '@opentelemetry/api'
import type { Method } from '../engine/method.js'
import { NO_KEY, type InvalidationFacts } from '../engine/recorder.js'
import type { Key } from '../keys/key.js'
import type { OtelSettings } from '../options/settings.js'
import type { Step } from '../runtime/step.js'
import { SCOPE, type Guard } from './sdk.js'
import { SpanStep } from './span-step.js'

const NO_PROVIDER = new ProxyTracerProvider().getDelegate()
const INVALIDATE = 'cache.invalidate'

/** Decides which calls get a span, and starts it. */
export class Spans {
  private provider: TracerProvider = NO_PROVIDER
  private tracer: Tracer | undefined
  private readonly parentedOnly: boolean
  private readonly hitsPerWindow: number
  private readonly window: number
  private windowStart = -Infinity
  private hitsInWindow = 0
  /** The last context found unsuitable. Contexts never change, and a request tends to make several calls. */
  private unsuitable: Context | undefined

  constructor(
    private readonly settings: OtelSettings,
    private readonly guard: Guard,
  ) {
    this.parentedOnly = settings.spans === 'parented'
    // A window holds whole spans, so a fractional rate stretches it.
    const rate = settings.hitSpansPerSecond ?? 100
    this.hitsPerWindow = Math.ceil(rate)
    this.window = rate === this.hitsPerWindow ? 1000 : (1000 * this.hitsPerWindow) / rate
  }

  /** Whether an SDK runs, and `hitSpansPerSecond` allows one more. */
  hasRoomForHit(now: number): boolean {
    if (now - this.windowStart >= this.window || now < this.windowStart) {
      this.windowStart = now
      this.hitsInWindow = 0
    }
    return this.hitsInWindow < this.hitsPerWindow && this.tracer !== undefined
  }

  /** A hit under an unsampled parent gets no span, and so leaves the allowance to those that are sampled. */
  suitsContext(): boolean {
    const active = context.active()
    if (active === this.unsuitable) return false
    const parent = trace.getSpan(active)
    const suits = this.parentedOnly
      ? parent?.isRecording() === true
      : parent === undefined || !isUnsampled(parent)
    if (!suits) this.unsuitable = active
    return suits
  }

  startHit(method: Method, key: Key, now: number): Step | undefined {
    if (!this.hasRoomForHit(now) || !this.suitsContext()) return undefined
    this.hitsInWindow++
    return this.start(`cache ${method.title}`, method, key, {})
  }

  startCall(method: Method, key: Key): Step | undefined {
    if (!this.currentTracer() || (this.parentedOnly && !this.suitsContext())) return undefined
    return this.start(`cache ${method.title}`, method, key, {})
  }

  startInvalidation(
    { reason, subject, method, key }: InvalidationFacts,
    parent: Step | undefined,
  ): Step | undefined {
    const tracer = this.currentTracer()
    // Filling a cache and emptying its memory are routine, and would each start a trace.
    const needsParent = this.parentedOnly || reason === 'set' || reason === 'clear'
    if (!tracer || (needsParent && !parent && !trace.getActiveSpan()?.isRecording())) return undefined
    const identity = { 'cache.subject': subject, 'cache.method': method }
    const attributes = { 'cache.reason': reason, 'cache.key': this.settings.recordKeys ? key?.() : undefined }
    if (parent) return parent.child(INVALIDATE, attributes)
    return SpanStep.start(
      { tracer, guard: this.guard, identity },
      INVALIDATE,
      { attributes },
      context.active(),
    )
  }

  prepareBackground(
    name: string,
    method: Method,
    key: Key,
    trigger: Step | undefined,
  ): () => Step | undefined {
    const cause = trigger instanceof SpanStep ? trigger.span : trace.getActiveSpan()
    const isParented = trigger !== undefined || cause?.isRecording() === true
    if (!this.currentTracer() || (this.parentedOnly && !isParented)) return () => undefined
    const links = cause && isSpanContextValid(cause.spanContext()) ? [{ context: cause.spanContext() }] : []
    return () => this.start(name, method, key, { root: true, links })
  }

  private start(name: string, method: Method, key: Key, options: SpanOptions): Step | undefined {
    const { tracer, guard } = this
    if (!tracer) return undefined
    const identity = { 'cache.subject': method.settings.subject, 'cache.method': method.name }
    const attributes = this.settings.recordKeys && key !== NO_KEY ? { 'cache.key': method.label(key) } : {}
    return SpanStep.start({ tracer, guard, identity }, name, { ...options, attributes }, context.active())
  }

  /** `undefined` until an SDK has started. */
  currentTracer(): Tracer | undefined {
    const given: TracerProvider & Partial<ProxyTracerProvider> =
      this.settings.tracerProvider ?? trace.getTracerProvider()
    const provider = given.getDelegate?.() ?? given
    if (provider !== this.provider) this.bind(provider)
    return this.tracer
  }

  private bind(provider: TracerProvider): void {
    this.provider = provider
    this.tracer = provider === NO_PROVIDER ? undefined : this.guard(() => provider.getTracer(SCOPE))
  }
}

export function spansFor(otel: OtelSettings | false, guard: Guard): Spans | undefined {
  return otel && otel.spans !== 'none' ? new Spans(otel, guard) : undefined
}

function isUnsampled(span: Span): boolean {
  const spanContext = span.spanContext()
  return (
    isSpanContextValid(spanContext) &&
    (spanContext.traceFlags & TraceFlags.SAMPLED) === 0 &&
    !span.isRecording()
  )
}
