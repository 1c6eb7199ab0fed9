// What the suite and its processes agree on.
import type { Mode } from '../support/clients.js'

export const PROCESSES = 3
/** The keys of each cache that is never invalidated. */
export const KEYS = 30
/** Each process reads one of them this often on average, in milliseconds. */
export const READ_EVERY = 50

/** The prefixes differ, so that neither coordinator can begin an epoch for the other. One master has both. */
export const SETUPS = [
  { name: 'keyv', title: '@keyv/redis', client: 'keyv', prefix: undefined },
  { name: 'ioredis', title: 'ioredis', client: 'ioredis', prefix: undefined },
  { name: 'keyv-fleet', title: '@keyv/redis, coordinator', client: 'keyv', prefix: 'ops-keyv' },
  { name: 'ioredis-fleet', title: 'ioredis, coordinator', client: 'ioredis', prefix: 'ops-ioredis' },
] as const
export type Setup = (typeof SETUPS)[number]

export const PREFIXES = SETUPS.flatMap(({ prefix }) => prefix ?? [])

/**
 * Each set-up has three subjects. Only `changing` is ever invalidated, so each real call of the other two is a cost
 * of the event: `remote` has no local tier, and `memory` has all its keys there.
 */
export type Role = 'changing' | 'remote' | 'memory'
export const subjectOf = ({ name }: Setup, role: Role) => `${name}-${role}`

/** How the processes reach Redis, which is always on loopback. */
export interface Address {
  mode: Mode
  ports: number[]
  masterName?: string
  /** Paths. */
  tls?: { ca: string; cert: string; key: string }
  /** Each set-up logs in under its own name. */
  password?: string
}

/** What a process records besides the history that is judged. */
export type Note = { process: string; start: number } & (
  | { type: 'load'; subject: string }
  | { type: 'reported'; subject: string; message: string }
  | { type: 'uncaught'; message: string }
)

/** Replication is asynchronous: a master that is killed may take the writes of about this long with it. */
export const REPLICATION_LAG = 100
