// `group.invalidate`. It is one operation in memory, and one in each store or coordinator. Unless the group is
// `uniform`, each further subject adds a notice of its own, for the processes that have it without the group.

import { bump } from '../engine/counts.js'
import type { Engine } from '../engine/engine.js'
import type { Group } from '../engine/groups/group.js'
import { firstAlive, type Whereabouts } from '../engine/groups/members.js'
import type { Invalidator } from '../engine/groups/transaction.js'
import { traced, type Recorder } from '../engine/recorder.js'
import type { Target } from '../remote/names.js'
import { allConfirmed } from '../runtime/work.js'
import { compactString } from '../values/compact.js'

export class GroupInvalidations implements Invalidator {
  /** @param own A stand-in on the group's own stores. */
  constructor(
    private readonly group: Group,
    private readonly own: Engine,
    private readonly standInFor: (subject: string, whereabouts: Whereabouts) => Engine,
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
      const isNeedless = (place: string): boolean => place === '' || (remotes.isUniform && reached.has(place))
      const tell = (engine: Engine): Promise<boolean> => {
        const { place } = engine.seat!
        const toSend = isNeedless(place) ? [] : reached.has(place) ? bare : targets
        reached.add(place)
        return engine.invalidations.partOfGroup(reason, toSend, part)
      }
      const told = new Set<string>()
      for (const subject of [...members.bySubject.names()]) {
        const [seat] = members.bySubject.get(subject)
        const isOnlyCounted = seat && isNeedless(seat.place) && reason === 'tags' && !seat.isObserved
        const engine = isOnlyCounted
          ? undefined
          : (firstAlive(members.bySubject.get(subject)) as Engine | undefined)
        if (isOnlyCounted) bump(seat.ledger.invalidations, reason)
        if (engine) sent.push(tell(engine))
        if (engine?.seat!.place) told.add(subject)
      }
      if (members.bySubject.size === 0) sent.push(tell(own))
      // Other processes may have the subjects whose caches here have been closed or collected.
      for (const [subject, whereabouts] of members.subjects) {
        if (told.has(subject) || isNeedless(whereabouts.place)) continue
        const standIn = this.standInFor(subject, whereabouts)
        sent.push(tell(standIn).finally(() => void standIn.close(0)))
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
