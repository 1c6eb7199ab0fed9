import { hash } from 'node:crypto'
import type { Disturbance } from './history.js'

/** A turn of the event loop that takes longer than this is recorded as a pause. */
const STALL = 100

/** Milliseconds on the host's monotonic clock, which is the same in every process. */
export const now = () => Number(process.hrtime.bigint() / 1000n) / 1000

/** Records this process's stalls. Call the result before each read: a pause must be on record before what it excuses. */
export function watchStalls(name: string, record: (pause: Disturbance) => void) {
  let lastTick = now()
  function tick() {
    const [start, end] = [lastTick, (lastTick = now())]
    if (end - start > STALL) record({ type: 'pause', kind: 'stall', process: name, start, end })
  }
  setInterval(tick, STALL / 5)
  return tick
}

/** Draws that depend on `seed` alone. */
export function dice(seed: string) {
  let draws = 0
  const fraction = () => hash('sha1', `${seed} ${draws++}`, 'buffer').readUInt32BE() / 2 ** 32
  const between = (least: number, bound: number) => least + Math.floor(fraction() * (bound - least))
  return {
    fraction,
    between,
    pick: <T>(choices: readonly T[]) => choices[between(0, choices.length)],
    /** Gives each choice once before any comes again. */
    deck<T>(choices: readonly T[]) {
      const left: T[] = []
      return () => {
        if (left.length === 0) left.push(...choices)
        return left.splice(between(0, left.length), 1)[0]
      }
    },
  }
}

export type Dice = ReturnType<typeof dice>
