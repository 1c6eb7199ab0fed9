// What is the same in every schedule.

export const METHODS = ['tagged', 'plain'] as const
export const IDS = [0, 1, 2]
/** No step names it. */
export const UNUSED_ID = 99
export const TAGS = ['x', 'y']
export const SUBJECT = 'model'
export const REMOTE_TIMEOUT = 20
export const LEASE = 60
/** The life of a value that does not state one. */
export const USUAL_LIFE = 100

/** The `ttl` functions, by the names that a schedule knows them by. */
const TTL_FUNCTIONS = {
  byValue: (value) => value?.life ?? USUAL_LIFE,
  untilExpiresAt: (value, now: number) => (value?.expiresAt ? value.expiresAt - now : USUAL_LIFE),
}

export function configuredTtl(ttl: number | string, value, now: number): number {
  return typeof ttl === 'number' ? ttl : TTL_FUNCTIONS[ttl](value, now)
}
export const STRICT_MAX_LAG = 100
