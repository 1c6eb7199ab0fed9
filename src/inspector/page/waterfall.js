/** @import { CauseView, Decision, Failure, StepView } from '../protocol.js' */
/** @import { Child } from './dom.js' */
import { html, svg } from './dom.js'
import { unwatchedInWords } from './database.js'
import { along, counted, time } from './format.js'
import { MEANINGS, MISS_REASONS, SHED_MEANINGS } from './kinds.js'
import { code } from './parts.js'

/** @type {Record<string, string>} */
const NAMES = { 'cache.remote.get': 'read', 'cache.remote.set': 'write', 'cache.load': 'load' }
/** A shorter time in the queue is not worth a mention. */
const QUEUED = 0.5

/** @param {Decision} decision */
export function waterfall(decision) {
  const { kind, duration, steps, omittedSteps, shedReason } = decision
  const from = Math.min(0, ...steps.map(({ start }) => start))
  const length = Math.max(duration, ...steps.map((step) => step.start + step.duration)) - from || 1

  /** @type {(tone: string, start: number, time: number) => Element} */
  function bar(tone, start, time) {
    const width = Math.max(0.006, time / length)
    return svg('rect', {
      class: tone,
      x: along(Math.min(1 - width, (start - from) / length)),
      width: along(width),
      height: '100%',
      rx: 2,
    })
  }
  /** @type {(name: string, note: string, took: number, bars: Child) => Element} */
  const line = (name, note, took, bars) =>
    html(
      'li',
      {},
      html('span', {}, name, ' ', html('small', {}, note)),
      svg('svg', { 'aria-hidden': true }, bars),
      html('span', { class: 'took' }, time(took)),
    )
  const lines = steps.map((step) => {
    const { name, tier, start, error, isShared, queued = 0 } = step
    const tone = `${error ? 'kind-failed' : 'step'}${isShared ? ' shared' : ''}`
    const bars = [
      queued >= QUEUED && bar('queued', start, queued),
      bar(tone, start + queued, step.duration - queued),
    ]
    return line(`${NAMES[name] ?? name} ${tier ?? ''}`, noteOf(step), step.duration, bars)
  })
  const whole = line(
    kind === 'reload' || kind === 'audit' ? kind : 'call',
    '',
    duration,
    bar(`kind-${kind}`, 0, duration || length),
  )
  return html(
    'div',
    { class: 'waterfall' },
    html('p', {}, (shedReason && SHED_MEANINGS[kind]) || MEANINGS[kind]),
    html('ol', { 'aria-label': 'Steps' }, whole, lines),
    omittedSteps > 0 && html('p', {}, `${counted(omittedSteps, 'step')} in the middle left out.`),
    facts(decision),
  )
}

/** @param {StepView} step */
function noteOf({ error, found, queued = 0, isShared, isRunning }) {
  const result = error ? 'failed' : found !== undefined && (found ? 'found' : 'not found')
  const notes = [
    isShared && 'shared',
    result,
    queued >= QUEUED && `queued ${time(queued)}`,
    isRunning && 'running',
  ]
  return notes.filter(Boolean).join(', ')
}

/** @type {Record<string, string>} */
const UNSTORED_REASONS = {
  storeIf: 'storeIf refused the result',
  usableOnce: 'the result can be read only once',
  staleSource: 'it was made from a value that is not fresh',
  unwatched: 'the database could not watch its load',
}

/** @type {Record<string, string>} */
const SHED_REASONS = {
  queueTimeout: 'it got no slot within queueTimeout',
  stalled: "its method's real calls only time out",
  backoff: 'backoff has paused its key or its method',
}

/** @type {Record<string, string>} */
const CAUSES = {
  tags: 'An invalidation of tags',
  method: 'An invalidation of a method',
  all: 'An invalidation of everything',
  fleet: 'An invalidation',
  lostTrack: 'Losing track of invalidations',
}

/** @param {CauseView} cause */
function inWords({ reason, subject, isRemote, before }) {
  if (reason === 'database') return `A change to ${subject} in the database, ${time(before)} earlier`
  const what = Object.hasOwn(CAUSES, reason) ? CAUSES[reason] : `A call of ${reason}`
  return `${what} in ${subject}, ${isRemote ? 'by another process' : 'in this process'}, ${time(before)} earlier`
}

/** @param {Failure} failure */
const spell = ({ type, message }) => (message ? `${type}: ${message}` : type)

/** @param {Decision} decision */
function facts(decision) {
  const {
    missReason,
    cause,
    age,
    auditResult,
    unstoredReason,
    unwatchedReason,
    tables,
    shedReason,
    waitedForProcess,
    traceId,
    isSampled,
    steps,
  } = decision
  const errors = new Set([decision, ...steps].flatMap(({ error }) => (error ? spell(error) : [])))
  /** @type {(name: string, ...text: Child[]) => Element} */
  const fact = (name, ...text) => html('div', {}, html('dt', {}, name), html('dd', {}, ...text))
  return html(
    'dl',
    {},
    missReason && fact('Miss reason', html('strong', {}, missReason), `: ${MISS_REASONS[missReason]}`),
    cause && fact('Cause', inWords(cause)),
    cause?.dependency && fact('Through', code(cause.dependency), ', which its load had read'),
    cause?.traceId && fact('Its trace id', code(cause.traceId)),
    tables &&
      fact(
        'Depends on',
        tables.flatMap((table, i) => [i > 0 && ', ', code(table)]),
      ),
    age !== undefined && fact('Entry age', time(age)),
    auditResult && fact('Result', auditResult),
    shedReason && fact('No real call', SHED_REASONS[shedReason]),
    unstoredReason && fact('Not stored', UNSTORED_REASONS[unstoredReason]),
    unwatchedReason && fact('Not watched', unwatchedInWords(unwatchedReason)),
    waitedForProcess && fact('Waited for', 'a load in another process'),
    [...errors].map((error) => fact('Error', error)),
    traceId
      ? fact('Trace id', code(traceId), !isSampled && ' (not sampled)')
      : fact('Trace id', 'none: OpenTelemetry did not trace this'),
  )
}
