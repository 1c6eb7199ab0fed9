// The traps in a server's settings, the role and the publication.
import type { Query } from '../contracts.js'
import { APPLICATION_NAME, readOne } from '../stream/connection.js'
import type { Problem } from './problem.js'

export interface ServerFacts {
  /** Such as 15. */
  version: number
  walLevel: string
  isStandby: boolean
  synchronousStandbys: string
  /** The process ids of those who replicate from it, without watchers. */
  replicas: number[]
  provider: 'rds' | 'cloudsql' | null
  /** Quoted, like all names here. */
  role: string
  mayReplicate: boolean
  /** The function that a barrier needs, if the role may not call it. */
  deniedFunction: string | null
  publicationName: string
  publication: {
    pubinsert: boolean
    pubupdate: boolean
    pubdelete: boolean
    pubtruncate: boolean
    pubviaroot: boolean
    /** From version 18. It is 's' if stored generated columns are published. */
    pubgencols?: string
  } | null
}

const OLDEST_VERSION = 15

const FACTS = `SELECT current_setting('server_version_num')::int / 10000 AS version,
  current_setting('wal_level') AS "walLevel",
  pg_is_in_recovery() AS "isStandby",
  current_setting('synchronous_standby_names') AS "synchronousStandbys",
  ARRAY(SELECT pid FROM pg_stat_replication WHERE application_name <> '${APPLICATION_NAME}') AS replicas,
  CASE WHEN current_setting('rds.logical_replication', true) IS NOT NULL THEN 'rds'
    WHEN current_setting('cloudsql.logical_decoding', true) IS NOT NULL THEN 'cloudsql' END AS provider,
  quote_ident(session_user) AS role,
  EXISTS (SELECT FROM pg_roles WHERE rolname = session_user AND (rolsuper OR rolreplication)
    OR rolname = 'rds_replication' AND pg_has_role(oid, 'member')) AS "mayReplicate",
  (SELECT min(oid::regprocedure::text) FROM pg_proc WHERE proname = 'pg_logical_emit_message'
    AND proargtypes[2] = 'text'::regtype AND NOT has_function_privilege(oid, 'execute')) AS "deniedFunction",
  quote_ident($1::text) AS "publicationName",
  (SELECT to_json(p) FROM pg_publication p WHERE pubname = $1::text) AS publication`

export function readServer(query: Query, publication: string): Promise<ServerFacts> {
  return readOne(query, FACTS, [publication])
}

/** What keeps this server from being watched, whatever its publications. */
export function serverProblems(facts: ServerFacts): Problem[] {
  const problems: Problem[] = []
  if (facts.version < OLDEST_VERSION) {
    problems.push({
      cause: `This is Postgres ${facts.version}.`,
      remedy: `Upgrade to ${OLDEST_VERSION} or later`,
    })
  }
  if (facts.isStandby) {
    problems.push({
      cause: 'This server is a standby, which may be behind.',
      remedy: 'Give the address of the primary',
    })
  }
  if (facts.walLevel !== 'logical') problems.push(walLevelProblem(facts))
  if (!facts.mayReplicate) {
    problems.push({
      cause: `The role ${facts.role} may not use replication.`,
      remedy: 'Allow it, and mind that it then sees every published row, whatever its grants',
      sql: [
        facts.provider === 'rds'
          ? `GRANT rds_replication TO ${facts.role}`
          : `ALTER ROLE ${facts.role} REPLICATION`,
      ],
    })
  }
  if (facts.deniedFunction) {
    problems.push({
      cause: `The role ${facts.role} may not call pg_logical_emit_message, which sync() needs.`,
      remedy: 'Allow it',
      sql: [`GRANT EXECUTE ON FUNCTION ${facts.deniedFunction} TO ${facts.role}`],
    })
  }
  if (namesWatcher(facts.synchronousStandbys)) {
    problems.push({
      cause:
        'synchronous_standby_names matches the watcher, which would become a synchronous standby: ' +
        'commits would wait for it, and count as replicated when they are not.',
      remedy: `List the real standbys there by name, without * or ${APPLICATION_NAME}`,
    })
  }
  return problems
}

/** On 18, a stream from a missing publication runs without an error, and without changes. */
export function missingPublication({ publication, publicationName }: ServerFacts): Problem[] {
  const cause = `The publication ${publicationName} does not exist in this database.`
  return publication ? [] : [{ cause, remedy: 'Create it with `glasscache postgres setup URL --apply`' }]
}

/** The stream works in spite of these, but the loads that they concern are not watched. */
export function publicationGaps({ publication, publicationName }: ServerFacts): Problem[] {
  if (!publication) return []
  const problems: Problem[] = []
  const operations = ['insert', 'update', 'delete', 'truncate'] as const
  const missing = operations.filter((operation) => !publication[`pub${operation}`])
  if (missing.length > 0) {
    problems.push({
      cause: `The publication ${publicationName} leaves out ${missing.join(', ')}, so nothing can be cached.`,
      remedy: 'Once each of its tables has a replica identity, publish every operation',
      sql: [`ALTER PUBLICATION ${publicationName} SET (publish = '${operations.join(', ')}')`],
    })
  }
  if (publication.pubviaroot) {
    problems.push({
      cause: `The publication ${publicationName} has publish_via_partition_root, which hides a partition's TRUNCATE.`,
      remedy: 'To cache partitioned tables, turn that off',
      sql: [`ALTER PUBLICATION ${publicationName} SET (publish_via_partition_root = false)`],
    })
  }
  return problems
}

function walLevelProblem({ walLevel, provider }: ServerFacts): Problem {
  const cause = `wal_level is ${walLevel}, so the server does not log which rows change.`
  if (provider === 'rds')
    return { cause, remedy: 'Set rds.logical_replication to 1 in the parameter group, and reboot' }
  if (provider === 'cloudsql') return { cause, remedy: 'Turn on the flag cloudsql.logical_decoding' }
  return { cause, remedy: 'Set it, and restart the server', sql: ['ALTER SYSTEM SET wal_level = logical'] }
}

/** @param setting Such as `ANY 1 (a, "b c", *)`. */
function namesWatcher(setting: string): boolean {
  const names = setting.match(/"(?:[^"]|"")*"|[^\s,()"]+/g) ?? []
  return names.some((name) => ['*', APPLICATION_NAME].includes(name.replace(/^"|"$/g, '').toLowerCase()))
}
