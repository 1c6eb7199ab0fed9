// What went wrong on a connection, in our own words. The error itself is never passed on: pg's may hold the URL,
// a mistyped URL puts parts of the password in the names of host and database, and the server's may quote a row.
import { messageOf } from '../../runtime/errors.js'
import { codeOf, type Address } from '../stream/connection.js'
import { WatchError, type Problem } from './problem.js'

const CHECK_ADDRESS = 'Check the host and port, and that the server is up'
const POOLER = 'Connect to the server itself, or through PgBouncer 1.23 or later'

const unreachable = (code: string): Problem => ({
  cause: `Postgres cannot be reached at that address (${code}).`,
  remedy: CHECK_ADDRESS,
})

export const NO_SLOT: Problem = {
  cause: 'All replication slots are in use, and each watching process needs one.',
  remedy: 'Raise max_replication_slots and restart the server, or drop a slot that nobody needs',
}

export const NO_SENDER: Problem = {
  cause: 'All WAL senders are in use, and each watching process needs one.',
  remedy: 'Raise max_wal_senders, and restart the server',
}

export const NO_REPLICATION: Problem = {
  cause: 'The connection does not pass replication commands, as is so with most poolers.',
  remedy: POOLER,
}

export const OPEN_WRITER: Problem = {
  cause: 'The stream cannot begin until the write transactions that were open have ended, and one has not.',
  remedy: 'Wait for it, or end it: look for a backend_xid in pg_stat_activity, and in pg_prepared_xacts',
}

export const MOVED: Problem = {
  cause: 'The address leads to another server than the stream does, as after a promotion.',
  remedy: 'The watcher connects anew. If this recurs, give an address that leads to the primary alone',
}

export function explain(error: unknown, address: Address): WatchError {
  return error instanceof WatchError ? error : new WatchError([problemOf(error, address)])
}

function problemOf(error: unknown, address: Address): Problem {
  const code = codeOf(error) ?? ''
  const message = messageOf(error)
  if (code === 'ERR_INVALID_URL' || error instanceof URIError) {
    return {
      cause: 'The connection URL is not valid.',
      remedy:
        'Write it as postgresql://user:password@host:5432/database, with special characters percent-encoded',
    }
  }
  if (/^E(CONNREFUSED|NOTFOUND|AI_\w+|HOSTUNREACH|NETUNREACH|TIMEDOUT)$/.test(code)) return unreachable(code)
  if (code === 'ENOENT' && message.startsWith('connect')) return unreachable(code)
  if (code === '28P01' || /password must be a/i.test(message)) {
    return {
      cause: 'Postgres refused the password, or none was given.',
      remedy: 'Check the user and the password',
    }
  }
  if (code === '28000' && message.includes('pg_hba.conf')) {
    return {
      cause: 'pg_hba.conf does not admit this connection.',
      remedy: 'Add a line for this role, database and host, or set sslmode if the server demands TLS',
    }
  }
  if (code === '28000')
    return { cause: 'The role does not exist, or may not log in.', remedy: 'Check the user' }
  if (code === '3D000') return { cause: 'The database does not exist.', remedy: 'Check its name' }
  if (code === '55P03') {
    return {
      cause: 'The catalog cannot be read while a table with a view or a policy is locked, as by a migration.',
      remedy: 'Wait for that transaction, or end it',
    }
  }
  if (code === '53400' && message.includes('slot')) return NO_SLOT
  if (code === '53300' && message.includes('max_wal_senders')) return NO_SENDER
  if (code === '08P01' && message.includes('replication')) return NO_REPLICATION
  if (code === '42601' && /REPLICATION|IDENTIFY_SYSTEM/.test(message)) return NO_REPLICATION

  // Errors of these classes quote data.
  const said = /^(22|23|P0)/.test(code) ? `error ${code}` : withoutPassword(message, address)
  return {
    cause: `Postgres failed: ${said}.`,
    remedy: "If it lasts, look at the network and the server's log",
  }
}

function withoutPassword(text: string, { connection }: Address): string {
  const { connectionString = '', password } =
    typeof connection === 'string' ? { connectionString: connection, password: '' } : (connection ?? {})
  const inUrl = [/\/\/[^:/]*:(.*)@/s, /password=([^&]*)/].map((place) => place.exec(connectionString)?.[1])
  for (const secret of [password, ...inUrl]) {
    if (secret && typeof secret === 'string') text = text.replaceAll(secret, '***')
  }
  return text
}
