import type { Key } from '../../keys/key.js'
import { KeyMap } from '../../keys/key-map.js'
import type { Entry } from '../../local/rows.js'
import type { Step } from '../../runtime/step.js'
import type { Core } from '../core.js'
import { inheritOverrides } from '../entries/overrides.js'
import type { Flight, Flights } from '../flights/flights.js'
import type { Pauses } from '../flights/pauses.js'
import type { Method, Plan } from '../method.js'
import type { Request } from '../request.js'

/** Past this, a hit triggers no reload, and a later one will. */
const MOST_RELOADS = 1000

/** Loads that no caller waits for: `refreshAfter`, `fallbackFirst` and the rounds. */
export class Reloads {
  private count = 0
  /** Handed to the `background` option, and not yet run by it. */
  private readonly booked = new Map<Method, KeyMap<Request>>()

  /** @param load Resolves to whether the load brought a value. */
  constructor(
    private readonly core: Core,
    private readonly flights: Flights,
    private readonly pauses: Pauses,
    private readonly load: (flight: Flight) => Promise<boolean>,
  ) {}

  isWanted(method: Method, key: Key, plan: Plan): boolean {
    if (!plan.invoke || this.count >= MOST_RELOADS || !this.isIdle(method, key)) return false
    return !this.booked.get(method)?.get(key) && this.pauses.mayReload(method, key)
  }

  /** Must be called in the context of the request's caller. */
  consider(request: Request, trigger: Step | undefined): void {
    if (this.isWanted(request.method, request.key, request.plan)) void this.start(request, trigger)
  }

  /** Resolves to whether the key was reloaded, and never rejects. */
  start(request: Request, trigger: Step | undefined): Promise<boolean> {
    const { recorder, work } = this.core
    inheritOverrides(request)
    const startStep = recorder.prepareBackground('cache.refresh', request.method, request.key, trigger)
    this.count++
    const done = this.book(request, startStep).finally(() => this.count--)
    work.track(done)
    return done
  }

  private isIdle(method: Method, key: Key): boolean {
    const { core, flights, pauses } = this
    return !core.isClosed && !flights.get(method, key)?.expectsLoad && !pauses.refuses(method, key)
  }

  private async book(request: Request, startStep: () => Step | undefined): Promise<boolean> {
    let booked = this.booked.get(request.method)
    if (!booked) this.booked.set(request.method, (booked = new KeyMap()))
    booked.add(request)
    const reloaded = await inBackground(this.core, () => {
      booked.remove(request)
      return this.run(request, startStep)
    })
    booked.remove(request)
    if (reloaded === undefined) this.pauses.reloadFailed(request)
    return reloaded ?? false
  }

  private async run(request: Request, startStep: () => Step | undefined): Promise<boolean> {
    if (!this.isIdle(request.method, request.key)) return false
    const step = startStep()
    const reloaded = await this.load(this.flights.start('reload', request, undefined, step))
    step?.end()
    return reloaded
  }
}

/** Whether a hit on the entry calls for a reload. */
export function isDue(entry: Entry<Method>, plan: Plan, now: number): boolean {
  return now - entry.createdAt >= (plan.refreshAfter ?? entry.extras?.refreshAfter ?? Infinity)
}

/** Runs `work` through the `background` option. Resolves to `undefined` if that has not run it by its end. */
export async function inBackground<T>(
  { settings: { background }, events }: Core,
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
