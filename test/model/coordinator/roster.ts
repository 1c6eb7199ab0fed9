// The members of a strict fleet, as the simulated server knows them. All of the model shares one clock.

export class Roster {
  /** Each is called when a writer may have to wait no longer. */
  readonly watchers = new Set<() => void>()
  private readonly members = new Map<object, { acked: number; until: number }>()
  /** When the members were last forgotten. */
  private forgottenAt = -Infinity

  renew(member: object, position: number, term: number) {
    const known = this.members.get(member)
    const now = performance.now()
    this.members.set(member, {
      acked: known && known.until > now ? known.acked : position,
      until: now + term,
    })
  }

  acknowledge(member: object, position: number) {
    const known = this.members.get(member)
    if (known) known.acked = Math.max(known.acked, position)
    this.changed()
  }

  leave(member: object) {
    this.members.delete(member)
    this.changed()
  }

  forget() {
    this.members.clear()
    this.forgottenAt = performance.now()
    this.changed()
  }

  /** For how many more ms a member may serve what was invalidated at this position. */
  timeLeft(position: number, term: number) {
    const behind = [...this.members.values()].filter(({ acked }) => acked < position)
    return Math.max(this.forgottenAt + term, ...behind.map(({ until }) => until)) - performance.now()
  }

  private changed() {
    for (const watcher of [...this.watchers]) watcher()
  }
}
