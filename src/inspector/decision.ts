import type { Outcome } from '../options/events.js'
import { spanContextOf } from '../telemetry/span-step.js'
import type { Note, Recording } from '../telemetry/tap.js'
import type { CauseView, Decision, Failure, Kind, StepView } from './protocol.js'

export function kindOf({ root }: Recording): Kind {
  if (root.name === 'call') return root.attributes['cache.outcome'] as Outcome
  return root.name === 'cache.audit' ? 'audit' : 'reload'
}

/** Picks, field by field, what the page may see of a recording. */
export function describe(recording: Recording, withMessages: boolean): Omit<Decision, 'id' | 'cache'> {
  const { root, method, at, traceId, isSampled, waitedForProcess, omittedSteps, tables } = recording
  const now = performance.now()
  const failureOf = ({ error }: Note): Failure | undefined =>
    error && (withMessages ? error : { type: error.type })
  const view = (note: Note, isShared: boolean): StepView => ({
    name: note.name,
    start: round(note.start - root.start),
    duration: round((note.end ?? now) - note.start),
    isRunning: note.end === undefined,
    isShared,
    tier: text(note, 'cache.tier'),
    found: note.attributes['cache.hit'] as boolean | undefined,
    queued: milliseconds(note, 'cache.load.queued'),
    error: failureOf(note),
  })
  const steps = [
    ...recording.work.steps.map((note) => view(note, false)),
    ...recording.sharedSteps().map((note) => view(note, true)),
  ]
  return {
    method,
    kind: kindOf(recording),
    at,
    duration: round(root.end! - root.start),
    missReason: text(root, 'cache.miss.reason'),
    cause: causeOf(recording),
    age: milliseconds(root, 'cache.entry.age'),
    auditResult: text(root, 'cache.audit.result'),
    unstoredReason: text(root, 'cache.unstored.reason'),
    unwatchedReason: text(root, 'cache.unwatched.reason'),
    tables: tables.length > 0 ? tables : undefined,
    shedReason: text(root, 'cache.shed.reason'),
    error: failureOf(root),
    traceId,
    isSampled,
    waitedForProcess,
    steps: steps.sort((a, b) => a.start - b.start),
    omittedSteps,
  }
}

function causeOf({ cause, at, root }: Recording): CauseView | undefined {
  if (!cause) return undefined
  const { reason, subject, isRemote, traceparent } = cause
  const traceId = spanContextOf(traceparent, isRemote)?.traceId
  return {
    reason,
    subject,
    isRemote,
    before: Math.max(at - cause.at, 0),
    traceId,
    dependency: text(root, 'cache.miss.dependency'),
  }
}

function text({ attributes }: Note, name: string): string | undefined {
  return attributes[name] as string | undefined
}

function milliseconds({ attributes }: Note, name: string): number | undefined {
  const seconds = attributes[name]
  return typeof seconds === 'number' ? round(seconds * 1000) : undefined
}

function round(time: number): number {
  return Math.round(time * 1000) / 1000
}
