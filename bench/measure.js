import { median } from './probes/tools.js'
import { takingTurns } from './turns.js'

export async function once(probe, settings) {
  const [result] = await takingTurns(probe, [settings])
  return result
}

/** The median of each figure, for a probe that gives several. */
export async function medians(probe, settings, rounds) {
  const results = []
  for (let round = 0; round < rounds; round++) results.push(await once(probe, settings))
  return Object.fromEntries(
    Object.keys(results[0]).map((name) => [name, median(results.map((result) => result[name]))]),
  )
}

/** Every round's result for each variant. The order of their turns rotates from round to round. */
export async function allRounds(probe, variants, rounds) {
  const names = Object.keys(variants)
  const results = Object.fromEntries(names.map((name) => [name, []]))
  for (let round = 0; round < rounds; round++) {
    const order = names.map((_, place) => names[(round + place) % names.length])
    const all = await takingTurns(
      probe,
      order.map((name) => variants[name]),
    )
    order.forEach((name, place) => results[name].push(all[place]))
  }
  return results
}

/** The best of the rounds, which it stands for in arithmetic, and their median. */
class Figure {
  constructor(best, median) {
    Object.assign(this, { best, median })
  }

  valueOf() {
    return this.best
  }
}

/** A shared host only ever slows a process down, so the best counts. The median shows one that is often slow. */
export async function interleaved(probe, variants, rounds, best = Math.min) {
  const results = Object.entries(await allRounds(probe, variants, rounds))
  return Object.fromEntries(results.map(([name, all]) => [name, new Figure(best(...all), median(all))]))
}

/** Applies `formula` to the bests, and to the medians. */
export function derived(formula, ...figures) {
  return new Figure(...['best', 'median'].map((part) => formula(...figures.map((figure) => figure[part]))))
}

export const ratio = (ours, theirs) => derived((a, b) => a / b, ours, theirs)

/** A number, or a figure as its best and, in brackets, its median. */
export const shown = (figure, format) =>
  figure instanceof Figure ? `${format(figure.best)} (${format(figure.median)})` : format(figure)

export function forEachCache(caches, settings) {
  return Object.fromEntries(caches.map((cache) => [cache, { cache, ...settings }]))
}

export const OURS = 'glasscache'
export const PEERS = ['lru-cache', 'layered-loader', 'async-cache-dedupe', 'cache-manager', 'bentocache']

export const ratioToBest = ({ [OURS]: ours, ...peers }) =>
  ratio(ours, derived(Math.min, ...Object.values(peers)))
export const whole = (figure) =>
  shown(figure, (number) => Math.round(number).toLocaleString('en-US').replaceAll(',', ' '))
export const fixed = (figure, digits = 2) => shown(figure, (number) => number.toFixed(digits))
export const table = (header, rows) =>
  [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')

/** A row of the table of targets. */
export function target(work, measured, limit, { unit = '', digits = 2, isLeast = false } = {}) {
  return [
    work,
    `${fixed(measured, digits)}${unit}`,
    `${isLeast ? '≥' : '≤'} ${limit}${unit}`,
    (isLeast ? measured >= limit : measured <= limit) ? 'met' : '**missed**',
  ]
}
