// `group.invalidate`. It is one operation in memory, and one in each store or coordinator. Unless the group is
// `uniform`, each further subject adds a notice of its own, for the processes that have it without the group.

import { bump } from '../engine/counts.js'
import type { Engine } from '../engine/engine.js'
import type { Group } from '../engine/groups/group.js'
import { firstAlive } from '../engine/groups/members.js'
import type { Invalidator } from '../engine/groups/transaction.js'
import { traced, type Recorder } from '../engine/recorder.js'
import type { Target } from '../remote/names.js'
import { allConfirmed } from '../runtime/work.js'
import { compactString } from '../values/compact.js'

export class GroupInvalidations implements Invalidator {
  /** @param own A cache with no methods, on the group's stores. */
  constructor(
    private readonly group: Group,
    private readonly own: Engine,
    private readonly ownSpans: Pick<Recorder, 'startInvalidation'> | undefined,
  ) {}

  tags(given: readonly string[]): Promise<boolean> {
    const tags = [...new Set(given)].map((tag) => compactString(tag))
    const transaction = this.group.surroundings()?.transaction
    const waits =
      transaction && tags.map((tag) => transaction.collect(this, `tag ${tag}`, () => this.tags([tag])))
    if (waits?.[0]) return Promise.resolve(true)
    return this.run(
      'tags',
      tags.map((tag) => ({ kind: 'tag', tag })),
    )
  }

  all(): Promise<boolean> {
    if (this.group.surroundings()?.transaction?.collect(this, 'all', () => this.all()))
      return Promise.resolve(true)
    return this.run('all', [{ kind: 'all', isWholeGroup: true }])
  }

  private run(reason: 'tags' | 'all', targets: Target[]): Promise<boolean> {
    const { group, own } = this
    const { members, remotes } = group
    const confirmed = traced(this.tracer(), { reason, subject: own.settings.subject }, undefined, (part) => {
      const names = own.names.ofAll(targets)
      group.drop(names, part.cause)
      const bare = targets.map((target) => (target.kind === 'tag' ? { ...target, isBare: true } : target))
      const reached = new Set([''])
      const sent: Promise<boolean>[] = []
      const subjects = [...members.bySubject.names()]
      for (const seats of subjects.length > 0
        ? subjects.map((each) => members.bySubject.get(each))
        : [[own.seat!]]) {
        const [{ place, ledger, isObserved }] = seats
        const isNeedless = place === '' || (remotes.isUniform && reached.has(place))
        if (isNeedless && reason === 'tags' && !isObserved) bump(ledger.invalidations, reason)
        else {
          const engine = firstAlive(seats) as Engine | undefined
          if (!engine) continue
          const isFirst = !reached.has(engine.seat!.place)
          reached.add(engine.seat!.place)
          const toSend = isFirst ? targets : remotes.isUniform ? [] : bare
          sent.push(engine.invalidations.partOfGroup(reason, toSend, part))
        }
      }
      return allConfirmed([...sent, ...members.carry(reached, names, part.cause)])
    })
    members.sweep()
    return confirmed
  }

  private tracer(): Pick<Recorder, 'startInvalidation'> | undefined {
    const { bySubject } = this.group.members
    for (const subject of bySubject.names()) {
      const [seat] = bySubject.get(subject)
      const engine = seat.hasOtel && (firstAlive(bySubject.get(subject)) as Engine | undefined)
      if (engine) return engine.recorder
    }
    return bySubject.size > 0 ? undefined : this.ownSpans
  }
}
