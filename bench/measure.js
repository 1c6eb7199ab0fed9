import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { median } from './probes/tools.js'

const PROBE = fileURLToPath(new URL('probe.js', import.meta.url))

export async function once(probe, settings) {
  const args = ['--expose-gc', PROBE, probe, JSON.stringify(settings)]
  const { stdout } = await promisify(execFile)(process.execPath, args)
  return JSON.parse(stdout)
}

/** The median of each figure, for a probe that gives several. */
export async function medians(probe, settings, rounds) {
  const results = []
  for (let round = 0; round < rounds; round++) results.push(await once(probe, settings))
  return Object.fromEntries(
    Object.keys(results[0]).map((name) => [name, median(results.map((result) => result[name]))]),
  )
}

/** Every round's result for each variant. Variants take turns, in an order that rotates, so drift hits all alike. */
export async function allRounds(probe, variants, rounds) {
  const names = Object.keys(variants)
  const results = Object.fromEntries(names.map((name) => [name, []]))
  for (let round = 0; round < rounds; round++) {
    for (let turn = 0; turn < names.length; turn++) {
      const name = names[(round + turn) % names.length]
      results[name].push(await once(probe, variants[name]))
    }
  }
  return results
}

/** The best result of each variant, as a shared host only ever slows a process down. */
export async function interleaved(probe, variants, rounds, best = Math.min) {
  const results = await allRounds(probe, variants, rounds)
  return Object.fromEntries(Object.entries(results).map(([name, all]) => [name, best(...all)]))
}

export function forEachCache(caches, settings) {
  return Object.fromEntries(caches.map((cache) => [cache, { cache, ...settings }]))
}

export const OURS = 'glasscache'
export const PEERS = ['lru-cache', 'layered-loader', 'async-cache-dedupe', 'cache-manager', 'bentocache']

export const ratioToBest = ({ [OURS]: ours, ...peers }) => ours / Math.min(...Object.values(peers))
export const whole = (number) => Math.round(number).toLocaleString('en-US').replaceAll(',', ' ')
export const table = (header, rows) =>
  [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')

/** A row of the table of targets. */
export function target(work, measured, limit, { unit = '', digits = 2 } = {}) {
  return [
    work,
    `${measured.toFixed(digits)}${unit}`,
    `≤ ${limit}${unit}`,
    measured <= limit ? 'met' : '**missed**',
  ]
}
