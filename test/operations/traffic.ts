// Starts the processes, and gathers and reads what they record.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as pause } from 'node:timers/promises'
import type { Event, Read } from '../fleet/history.js'
import { now } from '../fleet/soak-tools.js'
import { talkTo } from '../fleet/talk.js'
import { KEYS, PROCESSES, subjectOf, type Note, type Role, type Setup } from './plan.js'

const TIME_TO_ANSWER = 20_000

export class Traffic {
  readonly events: (Event | Note)[] = []
  private readonly workers = Array.from({ length: PROCESSES }, (_, place) => {
    const child = fork(new URL('worker.ts', import.meta.url), [`${place}`], { execArgv: ['--import=tsx'] })
    const [ended, loaded] = [once(child, 'exit'), once(child, 'message')]
    return { name: `p${place}`, child, ended, loaded, call: talkTo(child, { loaded() {} }) }
  })
  readonly processes = this.workers.map(({ name }) => name)

  /** Has each process do one of its handlers. */
  tell(what: string, ...args: unknown[]) {
    const answers = this.workers.map(({ name, ended, loaded, call }) => {
      const fail = (why: string) => () => Promise.reject(new Error(`${name} ${why} during '${what}'`))
      return Promise.race([
        loaded.then(() => call(what, ...args)),
        ended.then(fail('ended')),
        pause(TIME_TO_ANSWER, undefined, { ref: false }).then(fail('hung')),
      ])
    })
    return Promise.all(answers)
  }

  async collect() {
    this.events.push(...(await this.tell('collect')).flat())
  }

  /** Lets the traffic run until `isDone`, or the deadline. */
  async runUntil(deadline: number, isDone: () => boolean) {
    do {
      await pause(200)
      await this.collect()
      if (isDone()) return true
    } while (now() < deadline)
    return false
  }

  async kill() {
    for (const { child } of this.workers) child.kill('SIGKILL')
    await Promise.all(this.workers.map(({ ended }) => ended))
  }

  /** The calls and notes of one subject, in the order in which they began. */
  of(setup: Setup, role: Role) {
    const subject = subjectOf(setup, role)
    return this.events
      .filter((each) => ('cache' in each ? each.cache.split('/')[1] : (each as any).subject) === subject)
      .sort((a, b) => a.start - b.start)
  }

  /** For each process, its unbroken runs of remote hits that cover every key. */
  runsOfHits(setup: Setup, from = -Infinity, to = Infinity) {
    const reads = this.of(setup, 'remote')
      .filter((each) => each.type === 'read')
      .filter(({ key, start }) => Number(key.split(' ')[1]) < KEYS && start >= from && start <= to)
    return this.processes.map((name) => {
      const runs: Read[][] = [[]]
      for (const read of reads.filter(({ process }) => process === name)) {
        if (read.value && read.value.loadedAt! < read.start) runs.at(-1)!.push(read)
        else runs.push([])
      }
      return runs
        .filter((run) => run.length >= KEYS)
        .map((run) => ({ start: run[0].start, end: run.at(-1)!.start }))
    })
  }

  /** Since when every process has had only hits, in a run that lasted until `still` or later. */
  hitsSince(setup: Setup, still: number) {
    const starts = this.runsOfHits(setup).map((runs) => runs.find(({ end }) => end >= still)?.start)
    return Math.max(...starts.map((start) => start ?? Infinity))
  }

  /** When, after `from`, every process has had an invalidation confirmed, and read another's new value. */
  sharesAgainAt(setup: Setup, from: number) {
    const later = this.of(setup, 'changing').filter(({ start }) => start > from)
    const firsts = this.processes.flatMap((name) => {
      const own = later.filter((each) => 'process' in each && each.process === name)
      const isShared = ({ value }: Read) =>
        value && value.loadedAt! > from && !value.by.startsWith(`${name}/`)
      return [
        own.find((each) => each.type === 'invalidation' && each.confirmed),
        own.find((each) => each.type === 'read' && isShared(each)),
      ]
    })
    return Math.max(...firsts.map((each) => each?.start ?? Infinity))
  }

  /** What a set-up's caches gave to their `'error'` listeners, the most frequent first. */
  reported(setup: Setup) {
    const counts = new Map<string, number>()
    for (const each of this.of(setup, 'changing').concat(this.of(setup, 'remote'))) {
      if (each.type !== 'reported') continue
      const message = each.message.replace(/\d{3,}/g, 'N')
      counts.set(message, (counts.get(message) ?? 0) + 1)
    }
    const sorted = [...counts].sort((a, b) => b[1] - a[1]).slice(0, 6)
    return sorted.map(([message, count]) => `  ${count} × ${message}`).join('\n')
  }
}
