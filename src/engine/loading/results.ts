import type { ShedReason } from '../../options/events.js'
import { TimeoutError } from '../../runtime/errors.js'
import type { Method } from '../method.js'

/** The cache gave the real call up. That says nothing of the backend. `error` is for a leader who still waits. */
export interface Dropped {
  is: 'dropped'
  error?: Error
}

/** The real call was not made, to spare the backend. Its callers get the fallback, or `error`. */
export interface Shed {
  is: 'shed'
  reason: ShedReason
  error: unknown
}

export interface Failure {
  is: 'error'
  error: unknown
}

/** Why a real call did not begin. `deferred`: another process is loading the key, or has just done so. */
export type NotMade = Dropped | Shed | { is: 'deferred' }

/** How a real call ended. `duration` is in ms. */
export type Result = { is: 'value'; value: unknown; duration: number } | Failure | NotMade

export const DROPPED: Dropped = { is: 'dropped' }
export const DEFERRED: NotMade = { is: 'deferred' }

export function waitedTooLong({ title, settings }: Method): Shed {
  const message = `glasscache: ${title} got no slot within its queueTimeout of ${settings.queueTimeout} ms`
  return { is: 'shed', reason: 'queueTimeout', error: new TimeoutError(message) }
}

export function stalled({ title, settings }: Method): Shed {
  const why = `its real calls have only timed out for twice its timeout of ${settings.timeout} ms`
  return {
    is: 'shed',
    reason: 'stalled',
    error: new TimeoutError(`glasscache: ${title} was not called, as ${why}`),
  }
}
