import type { Query } from '../contracts.js'

/** What tells a database on a running server from all others. */
export interface Identity {
  /** A server shares it with its standbys, and with copies of its files. It is left out if it may not be read. */
  system: string | undefined
  database: string
  oid: number
  /** When the server started, in seconds since 1970. */
  startedAt: string
  isStandby: boolean
}

// A call of a function without the privilege fails even in a branch that is not taken. So it is given as text to
// `ts_stat`, the one function in every build that runs a statement.
/** Gives one row with one text, `identity`, for `parseIdentity`. It needs no privilege, and reads no user's table. */
export const IDENTITY_STATEMENT = `SELECT pg_catalog.json_build_object(
  'system', CASE WHEN pg_catalog.has_function_privilege('pg_catalog.pg_control_system()', 'execute') THEN (
    SELECT word FROM pg_catalog.ts_stat(
      'SELECT pg_catalog.array_to_tsvector(ARRAY[system_identifier::text]) FROM pg_catalog.pg_control_system()')
  ) END,
  'database', datname,
  'oid', oid::int8,
  'startedAt', extract(epoch FROM pg_catalog.pg_postmaster_start_time())::text,
  'isStandby', pg_catalog.pg_is_in_recovery()
)::text AS identity FROM pg_catalog.pg_database WHERE datname = pg_catalog.current_database()`

export function parseIdentity(text: string): Identity {
  const identity = JSON.parse(text) as Identity
  return { ...identity, system: identity.system ?? undefined }
}

export async function readIdentity(query: Query): Promise<Identity> {
  const [{ identity }] = await query(IDENTITY_STATEMENT)
  return parseIdentity(String(identity))
}

/**
 * Where a connection leads, seen from the watched database. A `twin` is a primary with the same origin: a promoted
 * standby, a restored copy, or the same server before or after a restart. Without both system identifiers, an
 * unrelated database with the same oid counts as a standby or twin too.
 */
export function placeOf(other: Identity, watched: Identity): 'same' | 'standby' | 'twin' | 'elsewhere' {
  const isOtherSystem = other.system && watched.system && other.system !== watched.system
  if (isOtherSystem || other.oid !== watched.oid) return 'elsewhere'
  if (other.isStandby) return 'standby'
  return other.startedAt === watched.startedAt ? 'same' : 'twin'
}
