// The caches that have joined one coordinator. It keeps none alive, and tells each only of what concerns it.

import type { Concerns, MemberListener } from '../remote/coordinator/protocol.js'
import { SetMap } from '../runtime/set-map.js'
import { noticesIn, type Message } from './log-entry.js'
import type { Owner } from './marks.js'

/** A subject with more caches has one for each request. To touch those that were dropped delays their collection. */
const FEW = 16

export interface JoinedCache extends Owner {
  id: string
  listener: WeakRef<MemberListener>
  concerns: Concerns | undefined
}

export class Audience {
  private readonly bySubject = new SetMap<string, JoinedCache>()
  /** By a group's name, and then by its id. */
  private readonly byGroup = new Map<string, SetMap<string, JoinedCache>>()
  private readonly collected = new FinalizationRegistry<JoinedCache>((member) => this.remove(member))

  add(member: JoinedCache): void {
    const { subject, group } = member
    this.bySubject.add(subject, member)
    this.collected.register(member.listener.deref()!, member, member)
    if (!group) return
    if (!this.byGroup.has(group.name)) this.byGroup.set(group.name, new SetMap())
    this.byGroup.get(group.name)!.add(group.id, member)
  }

  remove(member: JoinedCache): void {
    const { subject, group } = member
    this.collected.unregister(member)
    this.bySubject.remove(subject, member)
    const groups = group && this.byGroup.get(group.name)
    groups?.remove(group!.id, member)
    if (groups?.size === 0) this.byGroup.delete(group!.name)
  }

  each(tell: (listener: MemberListener) => void): void {
    for (const subject of this.bySubject.names()) {
      for (const { listener } of this.bySubject.get(subject)) {
        const alive = listener.deref()
        if (alive) tell(alive)
      }
    }
  }

  invalidated(message: Message, lag: number): void {
    const { subject, sender, group, trace } = message
    const received = { subject, trace, lag }
    const isCrowded = this.bySubject.count(subject) > FEW
    for (const notice of noticesIn(message)) {
      for (const { id, listener, concerns, group: own } of this.bySubject.get(subject)) {
        // What comes from outside a group reaches it only through its caches.
        const mayPass = isCrowded && (!own || own.name === group?.name) && concerns?.(notice) === false
        if (id !== sender && !mayPass) listener.deref()?.invalidated(notice, received)
      }
    }
    const groups = group?.tags.length && this.byGroup.get(group.name)
    if (!groups) return
    for (const id of groups.names()) {
      if (id === group.sender) continue
      for (const member of groups.get(id)) {
        const listener = member.listener.deref()
        listener?.groupInvalidated?.(group.tags, received)
        if (listener) break
      }
    }
  }
}
