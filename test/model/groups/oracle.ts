// What a group promises, judged from the rows and versions that each answer names.
import type { Seen } from './database.js'
import type { Service } from './service.js'

interface Write {
  row: string
  version: number
  /** `expire` leaves the old value as a fallback, and so does a refresh whose result is refused. */
  leavesFallback: boolean
  /** In this process, it holds from the moment that it is noted. */
  by: Service
  /** In another, once that has heard of this many invalidations. */
  position: number
}

export class Oracle {
  readonly violations: string[] = []
  private readonly writes: Write[] = []

  /** Notes an invalidation. Returns the way to say where the coordinator's log had it by. */
  invalidated(by: Service, row: string, version: number, way: string) {
    const write = {
      by,
      row,
      version,
      leavesFallback: way === 'expire' || way === 'refusal',
      position: Infinity,
    }
    this.writes.push(write)
    return (position: number) => void (write.position = Math.min(write.position, position))
  }

  /** All is flushed and heard, so every invalidation holds everywhere. */
  settled() {
    for (const write of this.writes) write.position = -1
  }

  /** Call it as a call begins. Returns the judge of its answer. */
  begin(service: Service, title: string) {
    const began = Date.now()
    const binding = this.writes.filter(({ by, position }) => by === service || position <= service.heard)
    return (value: Seen[], wasIdle: boolean, mayBeFallback: boolean) => {
      const writes = binding.filter(({ leavesFallback }) => !(leavesFallback && mayBeFallback))
      for (const { row, version, freshUntil } of value) {
        const missed = writes.find((write) => write.row === row && write.version > (version as number))
        if (missed)
          this.fail(`${title} got ${row} at ${version}, after the invalidation for ${missed.version}`)
        if (version === 'uncommitted') this.fail(`${title} got ${row} from inside a transaction`)
        if (wasIdle && !mayBeFallback && began >= freshUntil) this.fail(`${title} got ${row} past its ttl`)
      }
    }
  }

  fail(message: string) {
    this.violations.push(message)
  }
}
