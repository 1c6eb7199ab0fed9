// Judges `backoff` in one process: a key that has failed is not loaded during its pause, unless something that
// may concern it has been invalidated.
import type { Watcher } from '../coordinator/coordinator.js'
import type { Notice } from '../coordinator/server.js'
import type { World } from './world.js'

export class Pauses implements Watcher {
  private readonly pauses = new Map<string, { until: number; changes: number }>()
  private news = 0
  /** No load that runs now began before these changes. */
  private changesWhenIdle = -1

  constructor(private readonly world: World) {}

  private get changes() {
    return this.world.changes + this.news
  }

  idle() {
    this.changesWhenIdle = this.changes
  }

  /** Call it as a load begins. Returns the way to say that it has failed. */
  loads(key: string) {
    const { oracle, locked, schedule } = this.world
    const pause = this.pauses.get(key)
    if (pause?.changes === this.changes && Date.now() < pause.until)
      oracle.fail(`${key} was loaded during its pause`)
    return () => {
      if (this.changes !== this.changesWhenIdle || locked.size > 0) return
      this.pauses.set(key, { until: Date.now() + schedule.backoff, changes: this.changes })
    }
  }

  // What passes between the process and the coordinator

  /** The receipt says whether it is of a key in a process's own cache, which no node reads. */
  sent([kind, name]: Notice) {
    return kind === 'key' && name.startsWith('process')
  }

  reached(isUnrelated: unknown) {
    if (!isUnrelated) this.news++
  }

  lostTrack() {
    this.news++
  }

  taken() {}
  inTouch() {}
  claimed() {}
}
