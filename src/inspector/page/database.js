/** @import { DatabaseState, MethodState } from '../protocol.js' */
import { html } from './dom.js'
import { counted, time } from './format.js'
import { code, empty, panel } from './parts.js'

/** @type {Record<string, string>} */
const UNWATCHED_REASONS = {
  noStatement: 'it ran no statement, and read no other entry',
  relation: 'it read a relation whose changes are not in the stream',
  function: 'it used the clock, a setting or a function that may not be pure',
  rowSecurity: 'it read under row-level security, with no scope',
  standby: 'it read from a standby',
  unknown: 'its SQL was not understood',
  write: 'it wrote, or locked rows',
  transaction: 'it read in a transaction that was not its own',
  notReady: 'the watcher was not up',
}

/** @param {string} reason */
export const unwatchedInWords = (reason) => UNWATCHED_REASONS[reason] ?? reason

/** @param {DatabaseState} database */
export function streamInWords({ name = 'the database', state, lag }) {
  if (state === 'following') return `Following ${name}, ${time(lag)} behind`
  const how = state === 'behind' && lag !== undefined ? `${time(lag)} behind` : state
  return `The stream of ${name} is ${how}: calls go to the database`
}

/** @type {(database: DatabaseState, methods: MethodState[]) => Element} */
export function database({ changes }, methods) {
  /** @type {(name: string, text: string) => Element} */
  const item = (name, text) => html('li', {}, code(name), ` ${text}`)
  const changed = changes.map(([table, rows]) => item(table, `${counted(rows, 'row')} changed`))
  const unwatched = methods.flatMap(({ name, unwatched }) =>
    unwatched.map(([reason, loads]) =>
      item(name, `${counted(loads, 'load')} not watched: ${unwatchedInWords(reason)}`),
    ),
  )
  return panel(
    'database',
    'Database',
    'the tables that have changed most, and the loads that could not be watched',
    html(
      'div',
      { class: 'lists' },
      changed.length > 0 ? html('ul', { 'aria-label': 'Changes' }, changed) : empty('No changes yet.'),
      unwatched.length > 0
        ? html('ul', { 'aria-label': 'Unwatched loads' }, unwatched)
        : empty('No unwatched loads.'),
    ),
  )
}
