import type { Engine } from '../engine/engine.js'
import type { Method } from '../engine/method.js'
import type { InvalidationFacts, Recorder } from '../engine/recorder.js'
import type { Key } from '../keys/key.js'
import type { RemoteName, RemoteOperation } from '../options/events.js'
import { errorType } from '../runtime/errors.js'
import type { Step } from '../runtime/step.js'
import { Metrics } from './metrics.js'
import { guardFor } from './sdk.js'
import { spanStepOf } from './span-step.js'
import { spansFor, type Spans } from './spans.js'
import { Tap, type Watcher } from './tap.js'

/** Looking for an SDK costs a tenth of a local hit. Only this many hits in a millisecond do. */
const LOOKS_PER_MILLISECOND = 16

/** The engine's recorder: OpenTelemetry metrics and spans, as far as the `otel` option wants them, and the tap. */
export class Telemetry implements Recorder {
  private readonly metrics: Metrics | undefined
  private readonly spans: Spans | undefined
  /** There only while somebody watches. */
  private tap: Tap | undefined = undefined
  private lookedAt = NaN
  private looks = 0
  private quietAt = NaN

  /** @param onActivity Is told at least once in each millisecond in which the cache counts something. */
  constructor(
    private readonly engine: Engine,
    private readonly onActivity: () => void,
  ) {
    const { otel, subject } = engine.settings
    const guard = guardFor(subject)
    this.metrics = otel ? new Metrics(engine, otel.meterProvider, guard) : undefined
    this.spans = spansFor(otel, guard)
  }

  /** Tells `watcher` of calls and loads, until the function that this returns is called. */
  watch(watcher: Watcher): () => void {
    const tap = (this.tap ??= new Tap(Boolean(this.engine.settings.otel)))
    tap.watchers.add(watcher)
    this.quietAt = NaN
    return () => {
      if (tap.watchers.delete(watcher) && tap.watchers.size === 0) this.tap = undefined
    }
  }

  wantsHit(now: number): boolean {
    return now !== this.quietAt && this.look(now)
  }

  startHit(method: Method, key: Key, now: number): Step | undefined {
    if (now === this.quietAt || !this.look(now)) return undefined
    const span = this.spans?.startHit(method, key, now)
    return this.tap?.hasRoomForHit(now) ? this.tap.startHit(method, span) : span
  }

  startCall(method: Method, key: Key): Step | undefined {
    this.onActivity()
    this.metrics?.follow()
    const span = this.spans?.startCall(method, key)
    return this.tap ? this.tap.startCall(method, span) : span
  }

  prepareBackground(
    name: string,
    method: Method,
    key: Key,
    trigger: Step | undefined,
  ): () => Step | undefined {
    const startSpan = this.spans?.prepareBackground(name, method, key, trigger && spanStepOf(trigger))
    return () => {
      const span = startSpan?.()
      return this.tap ? this.tap.startBackground(name, method, span) : span
    }
  }

  startInvalidation(facts: InvalidationFacts, parent?: Step): Step | undefined {
    return this.spans?.startInvalidation(facts, parent && spanStepOf(parent))
  }

  wantsCauses(): boolean {
    return this.tap !== undefined || this.spans?.currentTracer() !== undefined
  }

  load({ name }: Method, duration: number, type: string | undefined): void {
    this.onActivity()
    this.tap?.load(name, duration)
    if (this.metrics?.isOn()) this.metrics.record('load.duration', duration, { 'cache.method': name }, type)
  }

  remote(tier: RemoteName, operation: RemoteOperation, duration: number, error: unknown): void {
    if (!this.metrics?.isOn()) return
    const type = error === undefined ? undefined : errorType(error)
    this.metrics.record(
      'remote.duration',
      duration,
      { 'cache.tier': tier, 'cache.operation': operation },
      type,
    )
  }

  leaseWait({ name }: Method, duration: number): void {
    if (this.metrics?.isOn()) this.metrics.record('lease.wait.duration', duration, { 'cache.method': name })
  }

  invalidationLag(lag: number): void {
    if (this.metrics?.isOn()) this.metrics.record('invalidation.lag', lag, {})
  }

  peerWait(duration: number, isConfirmed: boolean): void {
    if (this.metrics?.isOn())
      this.metrics.record('peers.wait.duration', duration, {}, isConfirmed ? undefined : 'unconfirmed')
  }

  tick(): void {
    this.onActivity()
    this.metrics?.follow()
  }

  close(): void {
    this.metrics?.close()
  }

  /** Picks up a new SDK, and says whether anyone wants to hear of a local hit. */
  private look(now: number): boolean {
    this.looks = now === this.lookedAt ? this.looks + 1 : 1
    this.lookedAt = now
    if (this.looks <= LOOKS_PER_MILLISECOND) {
      this.onActivity()
      this.metrics?.follow()
      this.spans?.currentTracer()
    }
    if (this.engine.events.isObserved || this.tap?.hasRoomForHit(now)) return true
    // This answer depends on the caller's context, so it does not hold for the next hit.
    if (this.spans?.hasRoomForHit(now)) return this.spans.suitsContext()
    if (this.looks >= LOOKS_PER_MILLISECOND) this.quietAt = now
    return false
  }
}
