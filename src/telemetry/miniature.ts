import { NOT_LOCAL } from '../local/entry.js'
import { Eviction, MOST_USES } from '../local/eviction.js'
import { ExpiryHeap } from '../local/expiry-heap.js'
import { History } from '../local/history.js'

class Stand {
  place = NOT_LOCAL
  uses = 0
  older: Stand | undefined = undefined
  newer: Stand | undefined = undefined
  heapIndex = -1
  notes: number[] | undefined = undefined

  constructor(
    readonly owner: object,
    readonly print: number,
    readonly sinceOrigin: number,
    public life: number,
  ) {}
}

/** A local tier in miniature: the real eviction policy, over fingerprints that stand for entries. */
export class Miniature {
  private readonly stands = new Map<number, Stand>()
  private readonly eviction = new Eviction<Stand>()
  private readonly expiry = new ExpiryHeap<Stand>()
  private readonly history = new History()

  private readonly max: number

  constructor(size: number) {
    this.max = Math.max(1, Math.round(size))
  }

  /** Says whether the request hits. If not, the key is stored for `life` ms. */
  request(owner: object, print: number, now: number, life: number): boolean {
    const stand = this.stands.get(print)
    if (stand && now - stand.sinceOrigin < stand.life) {
      if (stand.uses < MOST_USES) stand.uses++
      return true
    }
    for (let due = this.expiry.due(now); due; due = this.expiry.due(now)) this.remove(due, 'expired')
    if (life > 0) this.add(new Stand(owner, print, now, life))
    return false
  }

  /**
   * Requests a key whose life the caller decides, and returns the caller's notes on it.
   * They go when it is evicted, or after the time that the last of them holds.
   */
  requestNotes(owner: object, print: number, now: number, count: number): number[] {
    let stand = this.stands.get(print)
    if (!stand) {
      // A hit leaves the heap alone, so a key that is due may have been given longer since.
      for (let due = this.expiry.due(now); due; due = this.expiry.due(now)) {
        const until = due.notes![count - 1]
        if (until > now) this.setLife(due.print, until)
        else this.remove(due, 'expired')
      }
      this.add((stand = new Stand(owner, print, 0, 0)))
    } else if (stand.uses < MOST_USES) stand.uses++
    return (stand.notes ??= new Array<number>(count).fill(-Infinity))
  }

  notesOf(print: number): number[] | undefined {
    return this.stands.get(print)?.notes
  }

  /** Corrects a life that was guessed before the load. */
  setLife(print: number, life: number): void {
    const stand = this.stands.get(print)
    if (!stand || stand.life === life) return
    this.expiry.remove(stand)
    stand.life = life
    this.expiry.add(stand)
  }

  invalidateAll(owner: object): void {
    for (const stand of this.stands.values()) if (stand.owner === owner) this.remove(stand, 'invalidated')
  }

  invalidate(print: number): void {
    const stand = this.stands.get(print)
    if (stand) this.remove(stand, 'invalidated')
  }

  private add(stand: Stand): void {
    const isProven = this.eviction.welcomeBack(this.history.recall(stand.print))
    if (this.stands.size >= this.max) this.remove(this.eviction.victim(), 'evicted')
    this.stands.set(stand.print, stand)
    this.eviction.add(stand, isProven)
    this.expiry.add(stand)
  }

  private remove(stand: Stand, reason: 'expired' | 'evicted' | 'invalidated'): void {
    this.history.record(stand.print, this.eviction.exitOf(stand, reason), this.stands.size)
    this.stands.delete(stand.print)
    this.eviction.remove(stand)
    this.expiry.remove(stand)
  }
}
