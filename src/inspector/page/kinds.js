/** @import { Kind } from '../protocol.js' */

/**
 * What each kind of decision means, in the order of legends and stacks.
 * @type {Record<Kind, string>}
 */
export const MEANINGS = {
  local: 'Answered from memory.',
  remote: 'Answered by a remote tier.',
  fallbackFirst: 'Answered at once with the last good value, ahead of a reload.',
  wait: 'Shared a load that was already running.',
  miss: 'No tier had a fresh entry.',
  fallback: 'The load failed or was slow, so the caller got the last good value.',
  failed: 'The load failed, and its error reached the caller.',
  failedWait: 'Shared a load that failed.',
  aborted: 'The caller’s signal fired before there was an answer.',
  bypass: 'Not cached, as the arguments have no key.',
  reload: 'A reload in the background. No caller waited for it.',
  audit: 'A hit, repeated against the backend and compared.',
}

/**
 * What they mean for a call that was shed, which has no failed load to speak of.
 * @type {Partial<Record<Kind, string>>}
 */
export const SHED_MEANINGS = {
  fallback: 'Shed to spare the backend, so the caller got the last good value.',
  failed: 'Shed to spare the backend, so the caller got an error.',
  failedWait: 'Shared a load that was shed to spare the backend.',
}

export const KINDS = /** @type {Kind[]} */ (Object.keys(MEANINGS))

/** @type {Record<string, string>} */
export const MISS_REASONS = {
  cold: 'the key was not seen before, or long ago',
  expired: 'its entry ran out of time',
  evicted: 'its entry was dropped to make room',
  invalidated: 'its entry was invalidated',
}
