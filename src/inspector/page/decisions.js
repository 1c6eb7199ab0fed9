/** @import { Decision } from '../protocol.js' */
import { html } from './dom.js'
import { clock, time } from './format.js'
import { KINDS } from './kinds.js'
import { badge, choice, empty, panel } from './parts.js'
import { waterfall } from './waterfall.js'

const MOST_ROWS = 50

/** @type {(all: Decision[], view: { kind?: string, opened?: number }, isHeld: boolean) => Element} */
export function decisionList(all, { kind, opened }, isHeld) {
  /** @param {string | undefined} wanted */
  const ofKind = (wanted) => all.filter((decision) => wanted === undefined || decision.kind === wanted)
  const filters = KINDS.filter((one) => one === kind || ofKind(one).length > 0).map((one) =>
    choice('kind', one, one === kind, badge(one)),
  )
  const rows = ofKind(kind)
    .slice(0, MOST_ROWS)
    .map((decision) => row(decision, decision.id === opened))
  return panel(
    'decisions',
    'Recent decisions',
    isHeld ? 'held still while you read' : 'a sample of each outcome, newest first',
    html(
      'div',
      { class: 'filters', role: 'group', 'aria-label': 'Filter by outcome' },
      choice('kind', undefined, kind === undefined, 'all'),
      filters,
    ),
    rows.length > 0
      ? html('ol', { id: 'rows', 'data-key': `rows ${kind}` }, rows)
      : empty(
          kind ? `No ${kind} decisions.` : 'No decisions yet.',
          'Calls are recorded only while this page is open.',
        ),
  )
}

/** @type {(decision: Decision, isOpen: boolean) => Element} */
function row(decision, isOpen) {
  const { id, at, kind, method, duration } = decision
  return html(
    'li',
    { 'data-key': id },
    html(
      'button',
      { type: 'button', class: 'row', 'data-action': 'open', 'data-value': id, 'aria-expanded': isOpen },
      html('span', { class: 'when' }, clock(at)),
      badge(kind),
      html('span', { class: 'method' }, method),
      html('span', { class: 'why' }, gist(decision)),
      html('span', { class: 'took' }, time(duration)),
    ),
    isOpen && waterfall(decision),
  )
}

/** @param {Decision} decision */
function gist({ missReason, cause, auditResult, unstoredReason, shedReason, error, age, steps }) {
  const failure = error ?? steps.find((step) => step.error)?.error
  const parts = [
    missReason ?? auditResult,
    cause && (cause.dependency ? `through ${cause.dependency}` : `by ${cause.reason}`),
    unstoredReason && 'not stored',
    shedReason && `shed: ${shedReason}`,
    failure?.type,
  ].filter(Boolean)
  return parts.join(' · ') || (age === undefined ? '' : `age ${time(age)}`)
}
