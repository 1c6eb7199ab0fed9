import type { Key } from '../../keys/key.js'
import type { Entry } from '../../local/rows.js'
import type { Step } from '../../runtime/step.js'
import type { Method } from '../method.js'
import type { Plan } from '../plan.js'
import type { Request } from '../request.js'

/** The background work that calls may start. Each member must be called in the caller's context. */
export interface FollowUps {
  afterLocalHit(entry: Entry<Method>, args: unknown[], plan: Plan, now: number, step: Step | undefined): void
  /** Tells the rounds of a call that the local tier did not answer. */
  touch(method: Method, key: Key): void
  /** Puts a key that was just stored in the rounds. */
  enrol(request: Request): void
  reload(request: Request, trigger: Step | undefined): void
  audit(request: Request, served: unknown, trigger: Step | undefined): void
}

/** Whether a hit on the entry calls for a reload. */
export function isDue(entry: Entry<Method>, plan: Plan, now: number): boolean {
  return now - entry.createdAt >= (plan.refreshAfter ?? entry.extras?.refreshAfter ?? Infinity)
}
