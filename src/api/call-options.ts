// The options of one call of a key/value cache. They are checked on every hit, so the usual ones take a short way.
import type { EntryOverrides, Invoke, Plan } from '../engine/plan.js'
import { objectOf, syncCallback, tagList, time, type Rule } from '../options/rules.js'
import { parseTime } from '../options/time.js'

const tags: Rule<EntryOverrides['tags']> = (value, name) =>
  typeof value === 'function' ? syncCallback<() => unknown>()(value, name) : tagList(value, name)

const callOptions = objectOf({ ttl: time, refreshAfter: time, tags })

const MOST_KNOWN_TIMES = 64
const knownTimes = new Map<string, number>()

/** @throws TypeError for a wrong option. */
export function planOf(invoke: Invoke | undefined, options: unknown): Plan {
  const plan: Plan = { invoke, ttl: undefined, refreshAfter: undefined, tags: undefined }
  if (options === undefined || readUsual(options, plan)) return plan
  return Object.assign(plan, callOptions(options, 'options'))
}

/** Says whether all were of the usual kinds, and right. */
function readUsual(options: unknown, plan: Plan): boolean {
  if (typeof options !== 'object' || options === null || options.constructor !== Object) return false
  for (const name in options) {
    const value = (options as Record<string, unknown>)[name]
    if (name === 'ttl') {
      if ((plan.ttl = timeOf(value)) === undefined) return false
    } else if (name === 'tags') {
      if ((plan.tags = namesOf(value)) === undefined) return false
    } else if (name !== 'refreshAfter' || (plan.refreshAfter = timeOf(value)) === undefined) return false
  }
  return true
}

function timeOf(value: unknown): number | undefined {
  if (typeof value !== 'string') return typeof value === 'number' && value >= 0 ? value : undefined
  let parsed = knownTimes.get(value)
  if (parsed !== undefined) return parsed
  parsed = parseTime(value)
  if (knownTimes.size >= MOST_KNOWN_TIMES) knownTimes.clear()
  if (parsed !== undefined) knownTimes.set(value, parsed)
  return parsed
}

/** A copy, as the caller may change its array while the load runs. */
function namesOf(value: unknown): string[] | undefined {
  if (!Array.isArray(value)) return undefined
  for (let i = 0; i < value.length; i++) if (typeof value[i] !== 'string' || value[i] === '') return undefined
  return value.length === 1 ? [value[0] as string] : (value.slice() as string[])
}
