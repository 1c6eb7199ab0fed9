import pLimit, { type LimitFunction } from 'p-limit'
import { keepAlive, type Timer } from '../../runtime/timers.js'

/** Has its slot until the promise that it returns settles. That promise must not reject. */
export type Task = () => Promise<unknown>

/**
 * The `concurrency` limit. While slots are free they are only counted: going through p-limit would start each
 * real call a microtask late, and cost a fifth of a miss. Once all are taken, p-limit hands out those that come
 * free. Who gets one is decided here, as its queue can neither drop a task nor put callers first.
 */
export class Slots {
  private readonly limit: LimitFunction
  /** Slots in use that p-limit does not know of. */
  private counted = 0
  /** Each frees a slot that was counted at first, and has since been made known to p-limit. */
  private readonly releases: (() => void)[] = []
  private readonly foreground = new Set<Task>()
  private readonly background = new Set<Task>()
  /** Tasks in p-limit that have yet to take somebody from the lines. */
  private takers = 0
  /** A caller in line has no deadline yet, and the reloads ahead of it do not keep the process alive. */
  private keepAlive: Timer | undefined

  constructor(private readonly concurrency: number) {
    this.limit = pLimit(concurrency)
  }

  get free(): number {
    return this.concurrency - this.counted - this.limit.activeCount
  }

  get queued(): number {
    return this.foreground.size + this.background.size
  }

  get isFull(): boolean {
    return this.free <= 0
  }

  /** Takes a free slot, until `release`. */
  take(): void {
    this.counted++
  }

  release(): void {
    if (this.counted > 0) this.counted--
    else this.releases.pop()!()
  }

  /** Puts a task in line, or moves it to the other line. */
  queue(task: Task, isForeground: boolean): void {
    ;(isForeground ? this.background : this.foreground).delete(task)
    ;(isForeground ? this.foreground : this.background).add(task)
    this.holdProcess()
    for (; this.counted > 0; this.counted--) {
      const released = new Promise<void>((release) => this.releases.push(release))
      void this.limit(() => released)
    }
    for (; this.takers < this.queued; this.takers++) void this.limit(this.takeNext)
  }

  leave(task: Task): void {
    this.foreground.delete(task)
    this.background.delete(task)
    this.holdProcess()
  }

  private holdProcess(): void {
    if (this.foreground.size > 0) return void (this.keepAlive ??= keepAlive())
    this.keepAlive?.cancel()
    this.keepAlive = undefined
  }

  private readonly takeNext = (): unknown => {
    this.takers--
    const [task] = this.foreground.size > 0 ? this.foreground : this.background
    this.leave(task)
    return task?.()
  }
}
