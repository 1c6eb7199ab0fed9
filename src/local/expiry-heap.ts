import { grown, type Row } from './rows.js'

/** Each move touches a row's index somewhere in memory, and a wide heap needs few of them. */
const CHILDREN = 8

/** Rows by expiry. It knows where each one is, so any of them can be removed without a search. */
export class ExpiryHeap {
  private size = 0
  private rows = new Int32Array(0)
  private dues = new Float64Array(0)
  /** By row: its index plus one, or 0. */
  private places = new Int32Array(0)

  /** When the next row is due. */
  get next(): number {
    return this.size > 0 ? this.dues[0] : Infinity
  }

  /** A row whose time has run out, if there is one. It stays until it is removed. */
  due(now: number): Row | undefined {
    return this.next <= now ? this.rows[0] : undefined
  }

  add(row: Row, due: number): void {
    if (due === Infinity) return
    const index = this.size++
    if (index === this.rows.length) {
      this.rows = grown(this.rows, index)
      this.dues = grown(this.dues, index)
    }
    if (row >= this.places.length) this.places = grown(this.places, row)
    this.settle(row, due, index)
  }

  remove(row: Row): void {
    if (row >= this.places.length || this.places[row] === 0) return
    const index = this.places[row] - 1
    this.places[row] = 0
    const last = --this.size
    if (index !== last) this.settle(this.rows[last], this.dues[last], index)
  }

  /** Moves `row` up or down from the hole at `index` to where it belongs. */
  private settle(row: Row, due: number, index: number): void {
    const { dues, size } = this
    while (index > 0) {
      const parent = ((index - 1) / CHILDREN) | 0
      if (dues[parent] <= due) break
      this.put(this.rows[parent], dues[parent], index)
      index = parent
    }
    for (let first = CHILDREN * index + 1; first < size; first = CHILDREN * index + 1) {
      let soonest = first
      const end = Math.min(first + CHILDREN, size)
      for (let child = first + 1; child < end; child++) if (dues[child] < dues[soonest]) soonest = child
      if (dues[soonest] >= due) break
      this.put(this.rows[soonest], dues[soonest], index)
      index = soonest
    }
    this.put(row, due, index)
  }

  private put(row: Row, due: number, index: number): void {
    this.rows[index] = row
    this.dues[index] = due
    this.places[row] = index + 1
  }
}
