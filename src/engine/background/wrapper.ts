import type { Settings } from '../../options/settings.js'
import type { Events } from '../events.js'

/** Runs `work` through the `background` option. Resolves to `undefined` if that has not run it by its end. */
export async function inBackground<T>(
  { settings: { background }, events }: { settings: Settings; events: Events },
  work: () => Promise<T>,
): Promise<T | undefined> {
  if (!background) return work()
  let started: Promise<T> | undefined
  try {
    await background(async () => void (await (started ??= work())))
  } catch (error) {
    events.error(error)
  }
  return started
}
