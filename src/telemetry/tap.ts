import { isSpanContextValid, trace, TraceFlags } from '@opentelemetry/api'
import type { Method } from '../engine/method.js'
import { tableIn } from '../remote/names.js'
import { errorType, isError } from '../runtime/errors.js'
import type { Dependencies } from '../runtime/history.js'
import type { Attributes, Cause, Step } from '../runtime/step.js'
import { spanStepOf } from './span-step.js'

/** Recording a local hit costs many local hits, so only this many in each window are recorded. */
const HITS_PER_WINDOW = 10
const WINDOW = 100

/**
 * Records the steps of one cache's calls, beside any spans. Every call past the local tier is recorded, as
 * nothing tells at its start whether it will be the rare one that fails.
 */
export class Tap {
  readonly watchers = new Set<Watcher>()
  private windowStart = -Infinity
  private hitsInWindow = 0

  constructor(private readonly usesOtel: boolean) {}

  hasRoomForHit(now: number): boolean {
    if (now - this.windowStart >= WINDOW || now < this.windowStart) {
      this.windowStart = now
      this.hitsInWindow = 0
    }
    return this.hitsInWindow < HITS_PER_WINDOW
  }

  startHit(method: Method, span: Step | undefined): Step {
    this.hitsInWindow++
    return this.startCall(method, span)
  }

  startCall(method: Method, span: Step | undefined): Step {
    return this.start('call', method, span, this.usesOtel)
  }

  startBackground(name: string, method: Method, span: Step | undefined): Step {
    return this.start(name, method, span, false)
  }

  load(method: string, duration: number): void {
    for (const watcher of this.watchers) watcher.loaded(method, duration)
  }

  /** @param joinsTrace Whether, with no span of its own, it belongs to the trace of the active span. */
  private start(name: string, method: Method, span: Step | undefined, joinsTrace: boolean): Step {
    const recording = new Recording(name, method.name)
    const traced = span ? spanStepOf(span)?.span : joinsTrace ? trace.getActiveSpan() : undefined
    const context = traced?.spanContext()
    if (context && isSpanContextValid(context)) {
      recording.traceId = context.traceId
      recording.isSampled = (context.traceFlags & TraceFlags.SAMPLED) !== 0
    }
    return new TappedStep(recording, recording.root, span, this.watchers)
  }
}

/** A call that waits for another process reads the remote tiers again and again. */
const MOST_STEPS = 24
const LONGEST_TEXT = 300
const NO_TABLES: readonly string[] = []

/** Hears from a tap, in the course of a call. It must be quick, and never throw. */
export interface Watcher {
  /** A call, a reload or an audit has ended. Some of its steps may still be running. */
  ended(recording: Recording): void
  loaded(method: string, duration: number): void
}

/** What is known of one step. Times are on the monotonic clock. */
export class Note {
  readonly start = performance.now()
  end: number | undefined = undefined
  error: { type: string; message: string } | undefined = undefined

  constructor(
    readonly name: string,
    readonly attributes: Attributes = {},
  ) {}
}

/** A recording's own steps, and those of the one it joined. It points to no recording, so no chain can grow. */
interface Steps {
  steps: Note[]
  borrowed: Note[] | undefined
}

/** One call, reload or audit, as plain data: it holds no key, argument, value, error object or span. */
export class Recording {
  readonly at = Date.now()
  readonly root: Note
  readonly work: Steps = { steps: [], borrowed: undefined }
  /** The work that it waited for, which may in turn have been part of a batch. */
  joined: Steps | undefined = undefined
  waitedForProcess = false
  cause: Cause | undefined = undefined
  /** Those of a watched database that its entry depends on. */
  tables: readonly string[] = NO_TABLES
  omittedSteps = 0
  traceId: string | undefined = undefined
  isSampled = false

  constructor(
    name: string,
    readonly method: string,
  ) {
    this.root = new Note(name)
  }

  add(note: Note): void {
    // The last steps tell how it ended.
    if (this.work.steps.push(note) <= MOST_STEPS) return
    this.work.steps.splice(MOST_STEPS / 2, 1)
    this.omittedSteps++
  }

  sharedSteps(): Note[] {
    return [...(this.joined?.steps ?? []), ...(this.joined?.borrowed ?? [])]
  }
}

/** A step that is noted in a recording, and passed on to its span if it has one. */
export class TappedStep implements Step {
  constructor(
    private readonly recording: Recording,
    private readonly note: Note,
    readonly beside: Step | undefined,
    /** Who hears of its end. */
    private readonly watchers?: Iterable<Watcher>,
  ) {}

  child(name: string, attributes?: Attributes): Step {
    const note = new Note(name, { ...attributes })
    this.recording.add(note)
    return new TappedStep(this.recording, note, this.beside?.child(name, attributes))
  }

  set(attributes: Attributes): void {
    if (this.note.end === undefined) Object.assign(this.note.attributes, attributes)
    this.beside?.set(attributes)
  }

  link(other: Step): void {
    if (other instanceof TappedStep && other.recording !== this.recording) {
      this.recording.joined = other.recording.work
      this.recording.work.borrowed = other.recording.work.steps
    }
    this.beside?.link(other)
  }

  traceparent(): string {
    return this.beside?.traceparent() ?? ''
  }

  linkTo(traceparent: string): void {
    this.recording.waitedForProcess = true
    this.beside?.linkTo(traceparent)
  }

  linkCause(cause: Cause): void {
    this.recording.cause = cause
    this.beside?.linkCause(cause)
  }

  dependsOn(names: Dependencies = []): void {
    this.recording.tables = tablesIn(names)
  }

  run<T>(work: () => T): T {
    return this.beside ? this.beside.run(work) : work()
  }

  fail(error: unknown): void {
    this.note.error = textsOf(error)
    this.beside?.fail(error)
  }

  end(): void {
    this.beside?.end()
    if (this.note.end !== undefined) return
    this.note.end = performance.now()
    if (this.watchers) for (const watcher of this.watchers) watcher.ended(this.recording)
  }
}

/** The keys of a batch share one long list. */
const tablesOfLists = new WeakMap<readonly string[], string[]>()

function tablesIn(names: Dependencies): string[] {
  const tables = new Set<string>()
  for (const name of names) {
    if (typeof name === 'string') {
      const table = tableIn(name)
      if (table !== undefined) tables.add(table)
    } else {
      if (!tablesOfLists.has(name)) tablesOfLists.set(name, tablesIn(name))
      for (const table of tablesOfLists.get(name)!) tables.add(table)
    }
  }
  return [...tables].sort()
}

function textsOf(error: unknown): NonNullable<Note['error']> {
  try {
    const message = isError(error) ? String(error.message) : typeof error === 'string' ? error : ''
    return { type: shorten(errorType(error)), message: shorten(message) }
  } catch {
    // A getter of the error threw.
    return { type: '_OTHER', message: '' }
  }
}

/** Copies what it keeps, as a slice would keep the whole string alive. */
function shorten(text: string): string {
  return text.length > LONGEST_TEXT ? [...text.slice(0, LONGEST_TEXT), '…'].join('') : text
}
