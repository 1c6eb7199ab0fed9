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
