import { messageOf, warn } from '../runtime/errors.js'

/** The instrumentation scope of every metric and span. */
export const SCOPE = 'glasscache'

/** Runs a call into the SDK. If that throws, the result is `undefined`. */
export type Guard = <T>(use: () => T) => T | undefined

/** The SDK runs the user's samplers and processors unguarded, and a fault in one must not fail a call. */
export function guardFor(subject: string): Guard {
  let hasWarned = false
  return (use) => {
    try {
      return use()
    } catch (error) {
      if (!hasWarned)
        warn(`${subject}: telemetry was lost, as the OpenTelemetry SDK threw: ${messageOf(error)}`)
      hasWarned = true
      return undefined
    }
  }
}
