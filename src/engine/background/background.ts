import type { Key } from '../../keys/key.js'
import type { Entry } from '../../local/rows.js'
import type { Step } from '../../runtime/step.js'
import { isDue, type FollowUps } from '../calls/follow-ups.js'
import type { Method } from '../method.js'
import type { Plan } from '../plan.js'
import { Request } from '../request.js'
import { Audits, type AuditParts } from './audits.js'
import { Reloads, type ReloadParts } from './reloads.js'
import { Rounds } from './rounds.js'

/** The loads that no caller asked for, and which calls start them. */
export class Background implements FollowUps {
  readonly rounds: Rounds
  private readonly reloads: Reloads
  private readonly audits: Audits

  constructor(parts: ReloadParts & AuditParts) {
    this.reloads = new Reloads(parts)
    this.rounds = new Rounds(parts, this.reloads)
    this.audits = new Audits(parts)
  }

  afterLocalHit(
    entry: Entry<Method>,
    args: unknown[],
    plan: Plan,
    now: number,
    step: Step | undefined,
  ): void {
    const { rounds, reloads, audits } = this
    const { key, table } = entry
    const method = table.owner
    if (method.settings.bgUpdate && !rounds.touch(method, key, now)) {
      rounds.enrol(new Request(method, key, args, plan))
    }
    if (isDue(entry, plan, now) && reloads.isWanted(method, key, plan, now)) {
      void reloads.start(new Request(method, key, args, plan), step)
    }
    if (method.settings.audit > 0) audits.consider(method, key, args, plan, entry.value, step)
  }

  touch(method: Method, key: Key): void {
    this.rounds.touch(method, key, Date.now())
  }

  enrol(request: Request): void {
    this.rounds.enrol(request)
  }

  reload(request: Request, trigger: Step | undefined): void {
    const { method, key, plan } = request
    if (this.reloads.isWanted(method, key, plan, Date.now())) void this.reloads.start(request, trigger)
  }

  audit({ method, key, args, plan }: Request, served: unknown, trigger: Step | undefined): void {
    this.audits.consider(method, key, args, plan, served, trigger)
  }
}
