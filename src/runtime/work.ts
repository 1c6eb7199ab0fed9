/** Counts pieces of background work, so that `flush` can wait until none is left. */
export class Work {
  private running = 0
  private waiters: (() => void)[] = []

  /** @param onWork Is given each piece, as a promise that never rejects, in the context that started it. */
  constructor(private readonly onWork?: (done: Promise<void>) => void) {}

  track(work: Promise<unknown>): void {
    this.running++
    const done = work.then(this.end, this.end)
    this.onWork?.(done)
  }

  /** For work that has no promise yet. Returns the way to end it. */
  begin(): () => void {
    let end!: () => void
    this.track(new Promise<void>((resolve) => (end = resolve)))
    return end
  }

  async idle(): Promise<void> {
    while (this.running > 0) await new Promise<void>((wake) => this.waiters.push(wake))
  }

  private readonly end = (): void => {
    if (--this.running === 0) for (const wake of this.waiters.splice(0)) wake()
  }
}

export async function allConfirmed(confirmations: Promise<boolean>[]): Promise<boolean> {
  return (await Promise.all(confirmations)).every(Boolean)
}
