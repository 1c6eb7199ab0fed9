// What the models have in common: drawing the schedules of a seed, and telling the story of one that fails.
import fc from 'fast-check'

/** How many schedules one seed stands for. */
export const BATCH = 500

const show = (value) =>
  typeof value === 'string' ? value : JSON.stringify(value, (_, it) => (it === Infinity ? 'Infinity' : it))

export class Model {
  /** @param World Plays one schedule. It then has a `trace`, `oracle.violations`, and what it has `seen`. */
  constructor(
    readonly name: string,
    private readonly schedules: fc.Arbitrary<any>,
    private readonly World: new (schedule) => any,
  ) {}

  /** Plays one schedule, and throws its story if it breaks a promise. */
  async play(schedule) {
    const world = new this.World(schedule)
    await world.play()
    const [violation] = world.oracle.violations
    if (!violation) return world
    const story = [{ ...schedule, opening: undefined, steps: undefined }, ...world.trace].map(show)
    throw new Error([violation, ...story].join('\n'))
  }

  /**
   * Plays the schedules of one seed, or the one at `path`. Throws for the first that breaks a promise, after
   * shrinking it. Returns what was seen on the way.
   */
  async check(seed: number, { count = BATCH, path = '' } = {}) {
    const seen = new Set<string>()
    const property = fc.asyncProperty(this.schedules, async (schedule) => {
      for (const event of (await this.play(schedule)).seen) seen.add(event)
    })
    const result = await fc.check(property, {
      seed,
      path,
      numRuns: path ? 1 : count,
      unbiased: true,
      // A path with steps has been shrunk already.
      endOnFailure: path.includes(':'),
    })
    if (!result.failed) return seen
    const { message } = result.errorInstance as Error
    throw new Error(`Seed ${seed} failed. ${message}\n${this.replay(seed, result.counterexamplePath!)}`)
  }

  /** Plays all the schedules of one seed, and names each that fails. Shrinking is left to the replay. */
  async survey(seed: number, count: number, onFailure: (report: string) => void) {
    let nth = 0
    const property = fc.asyncProperty(this.schedules, async (schedule) => {
      const path = `${nth++}`
      await this.play(schedule).catch((error) => {
        const [violation] = String(error.message).split('\n')
        onFailure(`Seed ${seed} failed at schedule ${path}. ${violation}\n${this.replay(seed, path)}`)
      })
    })
    await fc.check(property, { seed, numRuns: count, unbiased: true })
  }

  private replay(seed: number, path: string) {
    return `Replay: npm run test:million -- --model ${this.name} --seed ${seed} --path ${path}`
  }
}
