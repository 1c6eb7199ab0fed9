// What the handler sends and the page reads. Times are in milliseconds. JSON turns `Infinity` into `null`.
import type { Outcome } from '../options/events.js'

/** A call's outcome, or the background work that a decision was. */
export type Kind = Outcome | 'reload' | 'audit'

/** Calls by outcome, without those at 0. */
export type Outcomes = Partial<Record<Outcome, number>>

/** The hit ratio that other settings would give. */
export type Curve = { setting: number; hitRatio: number; isToday: boolean }[]

/** A method, over its cache's whole life. */
export interface MethodState {
  name: string
  outcomes: Outcomes
  saved: number
  /** Calls answered without their real call. */
  shed: number
  isPaused: boolean
  /** Loads that a database could not watch. */
  unwatched: [reason: string, loads: number][]
  audits: { same: number; changed: number; failed: number }
  staleRatio: number | null
  ttls: Curve
}

/** The database that a cache's group watches. */
export interface DatabaseState {
  name?: string
  state: 'connecting' | 'following' | 'behind' | 'lost' | 'closed'
  lag?: number
  /** The tables with the most changed rows, since the watcher began. */
  changes: [table: string, rows: number][]
}

export interface CacheState {
  subject: string
  isClosed: boolean
  isEnabled: boolean
  entries: number
  localMax: number | null
  loads: { active: number; queued: number }
  breakers: { tier: string; isOpen: boolean }[]
  /** In a strict fleet: whether this process is a member now, and how many invalidations wait for the others. */
  strict?: { isMember: boolean; waiting: number }
  database?: DatabaseState
  audits: boolean
  advises: boolean
  sizes: Curve
  methods: MethodState[]
}

/** What one method did in one sample. `loads` pairs a rounded duration with the number that took it. */
export interface Activity {
  method: string
  outcomes: Outcomes
  loads: [duration: number, count: number][]
}

/** About one second, which ended `at`. Caches are in the order of the frame's. */
export interface Sample {
  at: number
  length: number
  caches: { activities: Activity[]; openBreakers: string[] }[]
}

export interface Failure {
  type: string
  message?: string
}

export interface StepView {
  name: string
  /** From the start of the decision. A shared step may have begun before it. */
  start: number
  duration: number
  isRunning: boolean
  /** Whether it is a step of the call that this one waited for. */
  isShared: boolean
  tier?: string
  found?: boolean
  queued?: number
  error?: Failure
}

/** The invalidation that a miss is due to. */
export interface CauseView {
  reason: string
  subject: string
  /** Whether another process made it. */
  isRemote: boolean
  /** How long before the call it came. */
  before: number
  traceId?: string
  /** The `Subject.method` or the table through which it reached the entry. */
  dependency?: string
}

/** One method's real calls have called another. Both are `Subject.method`, unless `read` is a table. */
export interface Edge {
  reader: string
  read: string
  /** The reader's misses that came this way, while somebody looked. */
  misses: number
}

export interface Decision {
  id: number
  cache: number
  method: string
  kind: Kind
  at: number
  duration: number
  missReason?: string
  cause?: CauseView
  /** Of the entry that answered. */
  age?: number
  auditResult?: string
  unstoredReason?: string
  unwatchedReason?: string
  /** Those of a watched database that its entry depends on. */
  tables?: readonly string[]
  shedReason?: string
  error?: Failure
  traceId?: string
  isSampled: boolean
  waitedForProcess: boolean
  steps: StepView[]
  omittedSteps: number
}

/** The answer to one poll: the present state, and what is new since the poll's cursor. */
export interface Frame {
  cursor: string
  /** Whether this is all that there is, rather than news: the cursor was empty, or another process's. */
  isWhole: boolean
  now: number
  pid: number
  /** How far back samples are kept. */
  window: number
  caches: CacheState[]
  edges: Edge[]
  samples: Sample[]
  /** New ones, and those with a step that was still running. */
  decisions: Decision[]
  /** The ids of all decisions that are still kept. */
  kept: number[]
}
