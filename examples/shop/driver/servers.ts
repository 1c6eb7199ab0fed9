// Postgres and Redis: those that the environment names, or else the driver's own, on free loopback ports.
import { POSTGRES_FOLDERS, startPostgres } from '../../../test/support/postgres.js'
import { MASTER_NAME } from '../../../test/support/sentinel.js'
import { findBinary, startRedis } from '../../../test/support/servers.js'
import { WatchedPair } from '../../../test/support/watched-pair.js'

/** Long enough that a busy machine does not pass for a dead master. */
const DOWN_AFTER = 2000

export interface Running {
  url: string
  /** Set if the driver has started it, as a single server. */
  pid?: number
  stop(): Promise<unknown>
  /** Kills the master, and resolves once its replica has taken over. A server that was given is never harmed. */
  failOver?(): Promise<void>
}

const given = (url: string): Running => ({ url, stop: async () => {} })

/** Leaves the environment's servers alone from here on. */
export function useOwnServers() {
  for (const name of ['DATABASE_URL', 'REDIS_URL', 'OTEL_EXPORTER_OTLP_ENDPOINT']) delete process.env[name]
}

/** The settings or binaries that are lacking. */
export function missingServers(): string[] {
  return [
    !process.env.DATABASE_URL && !findBinary('initdb', POSTGRES_FOLDERS) && 'Postgres or DATABASE_URL',
    !process.env.REDIS_URL && !findBinary('redis-server') && 'redis-server or REDIS_URL',
  ].filter((lack) => lack !== false)
}

export async function openPostgres(): Promise<Running> {
  return process.env.DATABASE_URL ? given(process.env.DATABASE_URL) : startPostgres()
}

/** With no replica and no Sentinel, for the benchmark. */
export async function openLoneRedis(): Promise<Running> {
  const redis = await startRedis()
  return { url: redis.url, pid: redis.pid, stop: () => redis.stop() }
}

export async function openRedis(): Promise<Running> {
  if (process.env.REDIS_URL) return given(process.env.REDIS_URL)
  const pair = await WatchedPair.start(DOWN_AFTER)
  return {
    url: `sentinel://127.0.0.1:${pair.sentinel.port}/${MASTER_NAME}`,
    stop: () => pair.stop(),
    failOver: () => pair.killMaster(),
  }
}
