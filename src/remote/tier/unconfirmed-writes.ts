import type { Address } from '../names.js'

const MOST_WRITES = 1000

export interface UnconfirmedWrite {
  /** `undefined` stands for every key of the method. */
  key: string | undefined
  methodMarker: string
  /** When the entry would have expired anyway. */
  until: number
}

/** Writes that failed or passed their deadline. The store may still carry them out, even after a delete. */
export class UnconfirmedWrites {
  private writes = new Set<UnconfirmedWrite>()

  /** Keeps the write until the store confirms it, which it may never do. */
  add(write: UnconfirmedWrite, confirmation: Promise<void>): void {
    if (this.writes.size >= MOST_WRITES) this.widen()
    this.writes.add(write)
    confirmation.then(
      () => this.forget(write),
      () => {},
    )
  }

  forget(write: UnconfirmedWrite): void {
    this.writes.delete(write)
  }

  ofMethod(methodMarker: string): UnconfirmedWrite[] {
    const now = Date.now()
    for (const write of this.writes) if (write.until <= now) this.forget(write)
    return [...this.writes].filter((write) => write.methodMarker === methodMarker)
  }

  has({ key, methodMarker }: Address): boolean {
    return this.writes.size > 0 && this.ofMethod(methodMarker).some((write) => (write.key ?? key) === key)
  }

  private widen(): void {
    const ends = new Map<string, number>()
    for (const { methodMarker, until } of this.writes) {
      ends.set(methodMarker, Math.max(until, ends.get(methodMarker) ?? 0))
    }
    this.writes = new Set([...ends].map(([methodMarker, until]) => ({ key: undefined, methodMarker, until })))
  }
}
