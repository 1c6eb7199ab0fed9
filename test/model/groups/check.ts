import fc from 'fast-check'
import { schedules } from './schedules.js'
import { World } from './world.js'

/** Plays the schedules of one seed, and throws the shrunk story of the first that breaks a promise. */
export async function check(seed: number, count: number) {
  const seen = new Set<string>()
  const property = fc.asyncProperty(schedules, async (schedule) => {
    const world = new World(schedule)
    await world.play()
    for (const event of world.seen) seen.add(`${schedule.setting} ${event}`)
    const [violation] = world.oracle.violations
    const show = (line) => (typeof line === 'string' ? line : JSON.stringify(line))
    if (violation)
      throw new Error([violation, { ...schedule, steps: undefined }, ...world.trace].map(show).join('\n'))
  })
  const result = await fc.check(property, { seed, numRuns: count, unbiased: true })
  if (result.failed) throw new Error(`Seed ${seed} failed. ${(result.errorInstance as Error).message}`)
  return seen
}
