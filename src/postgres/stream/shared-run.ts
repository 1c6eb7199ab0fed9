/** Runs `work` for all who ask, one run at a time. Nobody is given a run that began before they asked. */
export class SharedRun<T> {
  private last: Promise<unknown> = Promise.resolve()
  private next: Promise<T> | undefined

  constructor(private readonly work: () => Promise<T>) {}

  join(): Promise<T> {
    if (this.next) return this.next
    const run = this.last.then(() => {
      this.next = undefined
      return this.work()
    })
    this.last = run.catch(() => {})
    return (this.next = run)
  }
}
