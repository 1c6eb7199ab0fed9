import type { Settings } from '../options/settings.js'
import { shielded } from '../runtime/callbacks.js'
import { Work } from '../runtime/work.js'
import type { Events } from './events.js'

/** Whether a cache is still open, and the background work that `flush`, `close` and the host wait for. */
export class Life {
  isClosed = false
  readonly work: Work

  constructor({ waitUntil }: Settings, events: Events) {
    const report = (error: unknown): void => events.error(error)
    this.work = new Work(waitUntil && ((done) => shielded(() => waitUntil(done), report)))
  }
}
