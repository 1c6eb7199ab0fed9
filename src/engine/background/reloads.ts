import type { Key } from '../../keys/key.js'
import { KeyMap } from '../../keys/key-map.js'
import type { Settings } from '../../options/settings.js'
import type { Step } from '../../runtime/step.js'
import type { KeyStates } from '../calls/key-states.js'
import type { Misses } from '../calls/misses.js'
import type { Pauses } from '../calls/pauses.js'
import type { Events } from '../events.js'
import type { Life } from '../life.js'
import type { Method } from '../method.js'
import type { Plan } from '../plan.js'
import type { Recorder } from '../recorder.js'
import type { Request } from '../request.js'
import { inBackground } from './wrapper.js'

/** Past this, a hit triggers no reload, and a later one will. */
const MOST_RELOADS = 1000

export interface ReloadParts {
  settings: Settings
  states: KeyStates
  pauses: Pauses
  events: Events
  recorder: Recorder
  life: Life
  reload: Misses['reload']
}

/** Loads that no caller waits for: `refreshAfter`, `fallbackFirst` and the rounds. */
export class Reloads {
  private count = 0
  /** Handed to the `background` option, and not yet run by it. */
  private readonly booked = new Map<Method, KeyMap<Request>>()

  constructor(private readonly parts: ReloadParts) {}

  isWanted(method: Method, key: Key, plan: Plan, now: number): boolean {
    if (!plan.invoke || this.count >= MOST_RELOADS || !this.isIdle(method, key)) return false
    return !this.booked.get(method)?.get(key) && method.backoffs.allows(key, now)
  }

  /** Resolves to whether the key was reloaded, and never rejects. */
  start(request: Request, trigger: Step | undefined): Promise<boolean> {
    const { recorder, life } = this.parts
    const startStep = recorder.prepareBackground('cache.refresh', request.method, request.key, trigger)
    this.count++
    const done = this.book(request, startStep).finally(() => this.count--)
    life.work.track(done)
    return done
  }

  private isIdle(method: Method, key: Key): boolean {
    const { life, states, pauses } = this.parts
    return !life.isClosed && !states.get(method, key)?.expectsLoad && !pauses.refuses(method, key)
  }

  private async book(request: Request, startStep: () => Step | undefined): Promise<boolean> {
    let booked = this.booked.get(request.method)
    if (!booked) this.booked.set(request.method, (booked = new KeyMap()))
    booked.add(request)
    const reloaded = await inBackground(this.parts, () => {
      booked.remove(request)
      return this.run(request, startStep)
    })
    booked.remove(request)
    if (reloaded === undefined) request.method.backoffs.failed(request.key)
    return reloaded ?? false
  }

  private async run(request: Request, startStep: () => Step | undefined): Promise<boolean> {
    if (!this.isIdle(request.method, request.key)) return false
    const step = startStep()
    const reloaded = await this.parts.reload(request, step)
    step?.end()
    return reloaded
  }
}
