import { createNoopMeter, metrics, type Attributes, type MeterProvider } from '@opentelemetry/api'
import type { Engine } from '../engine/engine.js'
import { Instruments, type HistogramName, type Source } from './instruments.js'
import { SCOPE, type Guard } from './sdk.js'

/** Ties one cache to its meter provider. The API has no proxy for meters, so it follows the global one itself. */
export class Metrics {
  private provider: MeterProvider | undefined
  private binding: { instruments: Instruments; source: Source } | undefined
  private isClosed = false

  constructor(
    private readonly engine: Engine,
    private readonly given: MeterProvider | undefined,
    private readonly guard: Guard,
  ) {
    this.follow()
  }

  /** Picks up an SDK that has started, or been replaced, since the last look. */
  follow(): void {
    const provider = this.given ?? metrics.getMeterProvider()
    if (provider !== this.provider && !this.isClosed) this.bind(provider)
  }

  /** Whether durations go anywhere. Check it before building their attributes. */
  isOn(): boolean {
    this.follow()
    return this.binding !== undefined
  }

  /** @param duration In milliseconds. */
  record(name: HistogramName, duration: number, attributes: Attributes, errorType?: string): void {
    const all = {
      'cache.subject': this.engine.settings.subject,
      ...attributes,
      ...(errorType !== undefined && { 'error.type': errorType }),
    }
    this.guard(() => this.binding?.instruments.histograms[name].record(duration / 1000, all))
  }

  /** The binding stays until the cache is collected, as calls that are still running have yet to be counted. */
  close(): void {
    this.follow()
    this.isClosed = true
  }

  private bind(provider: MeterProvider): void {
    const previous = this.binding
    this.provider = provider
    if (previous) this.guard(() => previous.instruments.remove(previous.source))
    this.binding = this.guard(() => {
      if (provider.getMeter(SCOPE) === createNoopMeter()) return undefined
      const instruments = Instruments.of(provider)
      return { instruments, source: instruments.add(this.engine) }
    })
  }
}
