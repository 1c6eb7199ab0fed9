import { Eviction } from '../local/eviction.js'
import { Exits } from '../local/exits.js'
import { ExpiryHeap } from '../local/expiry-heap.js'
import type { Row } from '../local/rows.js'

interface Stand {
  readonly row: Row
  readonly owner: object
  readonly print: number
  readonly since: number
  life: number
  notes: number[] | undefined
}

/** A local tier in miniature: the real eviction policy, over fingerprints that stand for entries. */
export class Miniature {
  private readonly stands = new Map<number, Stand>()
  private readonly byRow: (Stand | undefined)[] = [undefined]
  private readonly freeRows: Row[] = []
  private readonly eviction = new Eviction()
  private readonly expiry = new ExpiryHeap()
  private readonly exits = new Exits()

  private readonly max: number

  constructor(size: number) {
    this.max = Math.max(1, Math.round(size))
  }

  /** Says whether the request hits. If not, the key is stored for `life` ms. */
  request(owner: object, print: number, now: number, life: number): boolean {
    const stand = this.stands.get(print)
    if (stand && now - stand.since < stand.life) {
      this.eviction.use(stand.row)
      return true
    }
    for (let due = this.due(now); due; due = this.due(now)) this.remove(due, 'expired')
    if (life > 0) this.add(owner, print, now, life)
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
      for (let due = this.due(now); due; due = this.due(now)) {
        const until = due.notes![count - 1]
        if (until > now) this.setLife(due.print, until)
        else this.remove(due, 'expired')
      }
      stand = this.add(owner, print, 0, 0)
    } else this.eviction.use(stand.row)
    return (stand.notes ??= new Array<number>(count).fill(-Infinity))
  }

  notesOf(print: number): number[] | undefined {
    return this.stands.get(print)?.notes
  }

  /** Corrects a life that was guessed before the load. */
  setLife(print: number, life: number): void {
    const stand = this.stands.get(print)
    if (!stand || stand.life === life) return
    this.expiry.remove(stand.row)
    stand.life = life
    this.expiry.add(stand.row, stand.since + life)
  }

  invalidateAll(owner: object): void {
    for (const stand of this.stands.values()) if (stand.owner === owner) this.remove(stand, 'invalidated')
  }

  invalidate(print: number): void {
    const stand = this.stands.get(print)
    if (stand) this.remove(stand, 'invalidated')
  }

  private due(now: number): Stand | undefined {
    const row = this.expiry.due(now)
    return row === undefined ? undefined : this.byRow[row]
  }

  private add(owner: object, print: number, since: number, life: number): Stand {
    const { eviction, byRow } = this
    const isProven = eviction.welcomeBack(this.exits.recall(print))
    if (this.stands.size >= this.max) this.remove(byRow[eviction.victim()]!, 'evicted')
    const row = this.freeRows.pop() ?? byRow.length
    const stand = (byRow[row] = { row, owner, print, since, life, notes: undefined })
    this.stands.set(print, stand)
    eviction.open(row, 0)
    eviction.add(row, isProven)
    this.expiry.add(row, since + life)
    return stand
  }

  private remove({ row, print }: Stand, reason: 'expired' | 'evicted' | 'invalidated'): void {
    this.exits.record(print, this.eviction.exitOf(row, reason), this.stands.size)
    this.stands.delete(print)
    this.eviction.remove(row)
    this.expiry.remove(row)
    this.byRow[row] = undefined
    this.freeRows.push(row)
  }
}
