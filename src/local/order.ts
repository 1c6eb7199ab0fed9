import { grown, type Row } from './rows.js'

/** It stands before the oldest row and after the newest. */
const ENDS = 0

/** Rows in a line, which any of them can leave without a search. */
export class Order {
  size = 0
  /** For each row, the one before it and then the one after it. */
  private links = new Int32Array(2)

  /** There must be one. */
  get oldest(): Row {
    return this.links[2 * ENDS + 1]
  }

  has(row: Row): boolean {
    return 2 * row < this.links.length && (this.links[2 * row] !== ENDS || this.oldest === row)
  }

  add(row: Row): void {
    if (2 * row + 1 >= this.links.length) this.links = grown(this.links, 2 * row + 1)
    const { links } = this
    const newest = links[2 * ENDS]
    links[2 * row] = newest
    links[2 * row + 1] = ENDS
    links[2 * newest + 1] = row
    links[2 * ENDS] = row
    this.size++
  }

  remove(row: Row): void {
    const { links } = this
    const before = links[2 * row]
    const after = links[2 * row + 1]
    links[2 * before + 1] = after
    links[2 * after] = before
    links[2 * row] = ENDS
    this.size--
  }
}
