/** A seeded source of choices. */
export class Random {
  constructor(private state: number) {
    this.state = Math.imul(state + 1, 0x9e3779b1)
  }

  next() {
    this.state = (this.state + 0x6d2b79f5) | 0
    let bits = Math.imul(this.state ^ (this.state >>> 15), this.state | 1)
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61)
    return ((bits ^ (bits >>> 14)) >>> 0) / 2 ** 32
  }

  /** Both ends are included. */
  between = (least: number, most: number) => least + Math.floor(this.next() * (most - least + 1))
  chance = (share: number) => this.next() < share
  pick = <T>(items: readonly T[]) => items[this.between(0, items.length - 1)]
  some = <T>(items: readonly T[], share: number) => items.filter(() => this.chance(share))
  times = <T>(least: number, most: number, make: () => T) =>
    Array.from({ length: this.between(least, most) }, make)

  /** Runs one of them, as likely as its weight. */
  weighted<T>(...options: [weight: number, make: () => T][]): T {
    let left = this.next() * options.reduce((sum, [weight]) => sum + weight, 0)
    return options.find(([weight]) => (left -= weight) < 0)![1]()
  }
}
