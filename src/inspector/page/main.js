// The page's state, what its buttons do, and the order of its parts.
/** @import { Decision } from '../protocol.js' */
/** @import { Data } from './feed.js' */
import { advice } from './advice.js'
import { database } from './database.js'
import { decisionList } from './decisions.js'
import { dependencies } from './dependencies.js'
import { byId, html, patch } from './dom.js'
import { follow } from './feed.js'
import { pointsOf } from './figures.js'
import { methodTable } from './methods.js'
import { choice, code, empty } from './parts.js'
import { tiles, title } from './summary.js'
import { nextTheme, restoreTheme } from './theme.js'
import { timeline } from './timeline.js'

/** @type {{ cache: number, method?: string, kind?: string, opened?: number }} */
let view = { cache: 0 }
/** @type {Data | undefined} */
let latest
/** @type {Data | undefined} */
let shown
/** @type {Decision[]} */
let listed = []
let isPaused = false
let problem = ''

/** @type {Record<string, (value: string | undefined) => void>} */
const actions = {
  cache: (value) => (view = { cache: Number(value), kind: view.kind }),
  method: (value) =>
    (view = { ...view, method: value === view.method ? undefined : value, opened: undefined }),
  kind: (value) => (view = { ...view, kind: value === view.kind ? undefined : value, opened: undefined }),
  open: (value) => (view.opened = Number(value) === view.opened ? undefined : Number(value)),
  pause: () => (isPaused = !isPaused),
  theme: nextTheme,
}

/** Rows must not move away under the pointer or the keyboard's focus. */
function isReading() {
  const under = matchMedia('(hover: hover)').matches ? '#rows:hover, ' : ''
  return view.opened !== undefined || document.querySelector(`${under}#rows :focus-visible`) !== null
}

function render() {
  if (!isPaused || !shown) shown = latest
  const status = problem ? `${problem}. Trying again…` : isPaused ? 'Paused' : shown ? 'Live' : 'Connecting…'
  patch(byId('status'), [new Text(status)])
  byId('status').className = problem ? 'bad' : isPaused ? '' : 'good'
  patch(byId('pause'), [new Text(isPaused ? 'Resume' : 'Pause')])
  if (!shown) return

  const { caches } = shown.frame
  if (!caches[view.cache]) view = { cache: 0 }
  const buttons = caches.map(({ subject, breakers }, index) => {
    const twins = caches.slice(0, index).filter((other) => other.subject === subject).length
    const alarm =
      breakers.some(({ isOpen }) => isOpen) &&
      html('span', { class: 'alarm', role: 'img', 'aria-label': 'breaker open' })
    return choice('cache', `${index}`, index === view.cache, subject, twins > 0 && ` (${twins + 1})`, alarm)
  })
  patch(byId('caches'), buttons)
  const none = empty('No caches.', 'Pass their channels: ', code('inspector([users.channel])'))
  patch(byId('main'), caches.length > 0 ? cachePage(shown) : [none])
}

/** @param {Data} data */
function cachePage({ frame, samples, decisions }) {
  const cache = frame.caches[view.cache]
  if (!cache.methods.some(({ name }) => name === view.method)) view.method = undefined
  /** @param {string} name */
  const isChosen = (name) => view.method === undefined || name === view.method
  const methods = cache.methods.filter(({ name }) => isChosen(name))
  const titles = methods.map(({ name }) => `${cache.subject}.${name}`)
  const points = pointsOf(samples, view.cache, view.method)

  const isHeld = isReading()
  const current = new Map(decisions.map((decision) => [decision.id, decision]))
  listed = isHeld ? listed.map((decision) => current.get(decision.id) ?? decision) : decisions
  const own = listed.filter((decision) => decision.cache === view.cache && isChosen(decision.method))
  return [
    title(cache, view.method),
    tiles(cache, methods, points),
    timeline(points),
    methodTable(cache.methods, view.method, (method) => pointsOf(samples, view.cache, method)),
    ...(cache.database ? [database(cache.database, methods)] : []),
    ...(frame.edges.length > 0 ? [dependencies(frame.edges, (title) => titles.includes(title))] : []),
    advice(cache, methods),
    decisionList(own, view, isHeld),
    html(
      'p',
      { class: 'footnote' },
      `Process ${frame.pid}. Totals cover the cache’s life; charts and load times, the last two minutes while this page was open.`,
    ),
  ]
}

document.addEventListener('click', ({ target }) => {
  const button = target instanceof Element ? target.closest('button') : null
  if (!button?.dataset.action) return
  actions[button.dataset.action](button.dataset.value)
  render()
  if (button.ariaExpanded === 'true') button.parentElement?.scrollIntoView({ block: 'nearest' })
})

document.addEventListener('keydown', (event) => {
  const rows = [.../** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll('#rows .row'))]
  const at = rows.findIndex((row) => row === document.activeElement)
  const to = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: rows.length - 1 }[event.key]
  if (event.key === 'Escape') {
    view.opened = undefined
    render()
  } else if (at >= 0 && to !== undefined) {
    event.preventDefault()
    rows[to]?.focus()
  }
})

restoreTheme()
void follow(
  (data) => {
    // Another process numbers its decisions afresh.
    if (data.frame.isWhole) {
      view.opened = undefined
      listed = data.decisions
    }
    latest = data
    problem = ''
    render()
  },
  (reason) => {
    problem = reason
    render()
  },
)
