/** @import { CacheState, MethodState } from '../protocol.js' */
/** @import { Child } from './dom.js' */
/** @import { Point } from './figures.js' */
import { streamInWords } from './database.js'
import { html } from './dom.js'
import { callsOf, hitRatioOf, latencyOf, outcomesOf, rateOf, sum } from './figures.js'
import { compact, count, counted, NONE, percent, time } from './format.js'
import { code } from './parts.js'

/** The samples that "now" stands for. */
const LATEST = 5

/** @type {(cache: CacheState, method: string | undefined) => Element} */
export function title(cache, method) {
  const { subject, isClosed, isEnabled, entries, localMax, loads, breakers, strict, database, methods } =
    cache
  const shed = sum(methods, (each) => (method === undefined || each.name === method ? each.shed : 0))
  /** @type {(text: string, tone?: string) => Element} */
  const fact = (text, tone) => html('li', { class: tone }, text)
  return html(
    'div',
    { class: 'title' },
    html('h2', {}, subject, method !== undefined && html('span', {}, `.${method}`)),
    html(
      'ul',
      { 'aria-label': 'State of the cache' },
      isClosed && fact('Closed: calls pass straight through', 'bad'),
      !isEnabled && fact('Not enabled: calls pass straight through', 'bad'),
      fact(`${count(entries)}${localMax === null ? '' : ` of ${count(localMax)}`} entries`),
      fact(`${count(loads.active)} loading, ${count(loads.queued)} queued`),
      shed > 0 && fact(`${counted(shed, 'call')} shed`),
      methods.map(({ name, isPaused }) => isPaused && fact(`${name} paused by backoff`, 'bad')),
      strict &&
        (strict.isMember
          ? fact('Strict member', 'good')
          : fact('Strict, but no member now: memory is not used', 'bad')),
      strict && strict.waiting > 0 && fact(`${counted(strict.waiting, 'invalidation')} waiting for peers`),
      database && fact(streamInWords(database), database.state === 'following' ? 'good' : 'bad'),
      breakers.length === 0 && fact('No remote tier'),
      breakers.map(({ tier, isOpen }) =>
        fact(`${tier} breaker ${isOpen ? 'open' : 'closed'}`, isOpen ? 'bad' : 'good'),
      ),
    ),
  )
}

/** @type {(label: string, value: string, ...note: Child[]) => Element} */
const tile = (label, value, ...note) =>
  html('div', {}, html('dt', {}, label), html('dd', { class: 'value' }, value), html('dd', {}, ...note))

/** @type {(cache: CacheState, methods: MethodState[], points: Point[]) => Element} */
export function tiles(cache, methods, points) {
  const outcomes = outcomesOf(methods)
  const latest = points.slice(-LATEST)
  const ratioNow = hitRatioOf(outcomesOf(latest))
  const { p50, p95, p99 } = latencyOf(points)
  return html(
    'dl',
    { class: 'tiles' },
    tile(
      'Calls',
      count(callsOf(outcomes)),
      latest.length > 0 ? `${compact(rateOf(latest))} a second now` : 'since the cache began',
    ),
    tile(
      'Hit ratio',
      percent(hitRatioOf(outcomes)),
      ratioNow === undefined ? 'since the cache began' : `${percent(ratioNow)} now`,
    ),
    tile('Time saved', time(sum(methods, ({ saved }) => saved)), 'load time that hits avoided'),
    tile(
      'Median load',
      time(p50),
      p50 === undefined ? 'no load seen yet' : `p95 ${time(p95)} · p99 ${time(p99)}`,
    ),
    staleTile(cache, methods),
  )
}

/** @type {(cache: CacheState, methods: MethodState[]) => Element} */
function staleTile(cache, methods) {
  if (!cache.audits) return tile('Stale share', NONE, 'set ', code('audit: 0.01'), ' to measure')
  const changed = sum(methods, ({ audits }) => audits.changed)
  const compared = changed + sum(methods, ({ audits }) => audits.same)
  if (methods.every(({ staleRatio }) => staleRatio === null)) {
    return tile('Stale share', NONE, `too few audits yet: ${count(compared)}`)
  }
  return tile(
    'Stale share',
    percent(changed / compared),
    `${count(changed)} of ${counted(compared, 'audited hit')}`,
  )
}
