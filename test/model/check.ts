import fc from 'fast-check'
import { schedules } from './schedules.js'
import { World } from './world.js'

/** How many schedules one seed stands for. */
export const BATCH = 500

const show = (value) =>
  typeof value === 'string' ? value : JSON.stringify(value, (_, it) => (it === Infinity ? 'Infinity' : it))

/** Plays one schedule, and throws its story if it breaks a promise. */
export async function play(schedule) {
  const world = new World(schedule)
  await world.play()
  if (!world.hasFailed) return world
  const story = [{ ...schedule, opening: undefined, steps: undefined }, ...world.trace].map(show)
  throw new Error([world.oracle.violations[0], ...story].join('\n'))
}

/**
 * Plays the schedules of one seed, or the one at `path`. Throws for the first that breaks a promise, after
 * shrinking it. Returns the outcomes that were seen, by entry point and cache.
 */
export async function check(seed: number, { count = BATCH, path = '' } = {}) {
  const seen = new Set<string>()
  const property = fc.asyncProperty(schedules, async (schedule: any) => {
    const { caches } = await play(schedule)
    for (const { name, events } of caches)
      for (const { outcome } of events) seen.add(`${schedule.front} ${name} ${outcome}`)
  })

  const result = await fc.check(property, {
    seed,
    path,
    numRuns: path ? 1 : count,
    unbiased: true,
    endOnFailure: path !== '',
  })
  if (!result.failed) return seen
  const replay = `node --import tsx test/model/million.ts --seed ${seed} --path ${result.counterexamplePath}`
  throw new Error(`Seed ${seed} failed. ${(result.errorInstance as Error).message}\nReplay: ${replay}`)
}
