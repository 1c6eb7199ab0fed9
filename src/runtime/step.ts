export type Attributes = Record<string, string | number | boolean | undefined>

/** A timed part of a call, as telemetry records it. Where nobody is looking, there is no step. */
export interface Step {
  /** Another record of the same step, to which this one passes everything on. */
  readonly beside?: Step | undefined
  child(name: string, attributes?: Attributes): Step
  set(attributes: Attributes): void
  /** Points from this step to the one whose work it waits for. */
  link(other: Step): void
  /** Names this step for another process, and points to a step that another process named so. */
  traceparent(): string
  linkTo(traceparent: string): void
  /** Points from a miss to the invalidation that brought it about. */
  linkCause(cause: Cause): void
  /** Tells what the entry that answers a call depends on. Only the inspector's steps have it. */
  dependsOn?(names: readonly (string | readonly string[])[] | undefined): void
  /** Runs `work` with this step as the active span. */
  run<T>(work: () => T): T
  fail(error: unknown): void
  end(): void
}

/** One invalidation, as far as a miss can name it. It holds no key, tag or span. */
export interface Cause {
  /** `'fleet'` for one that another process made without tracing it. */
  readonly reason: string
  /** The subject through which it was made. */
  readonly subject: string
  /** Names its span, or is empty. */
  readonly traceparent: string
  readonly isRemote: boolean
  /** The time of day at which this process acted on it. */
  readonly at: number
}
